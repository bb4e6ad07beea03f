"""Users' text, made safe to show."""

import re
import unicodedata

# Control characters could move a terminal's cursor, and direction marks could reorder a line.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_SYMBOLS = {
    "±": "pm",
    "×": "times",
    "≤": "leq",
    "≥": "geq",
    "≈": "approx",
    "∞": "infty",
    "ℓ": "ell",
    "√": "surd",
    "…": "ldots",
    "→": "to",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return name if letter.islower() else name.capitalize()


# These need no package, in any font encoding.
_LATEX = str.maketrans(
    {sign: rf"\{sign}" for sign in "#$%&_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*`"}  # They mean more after a row's end, or after "!".
    | {sign: rf"\ensuremath{{\{name}}}" for sign, name in _SYMBOLS.items()}
    | {letter: rf"\ensuremath{{\{_greek(letter)}}}" for letter in _GREEK}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "−": r"\ensuremath{-}",
    }
)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: str, width: int) -> str:
    """Cut in the middle, since labels of a sweep differ at their end."""
    text = printable(" ".join(text.split()))
    return text if len(text) <= width else f"{text[: width // 2]}…{text[-((width - 1) // 2) :]}"


def file_name(text: str) -> str:
    """A name that stays in its folder on any system."""
    return re.sub(r"[^\w=-]+", "_", text)[:100]


def latex(text: str) -> str:
    return re.sub(r"([-',])(?=\1)", r"\1{}", text.translate(_LATEX))  # Pairs would be ligatures.


def beyond_pdflatex(text: str) -> list[str]:
    """The characters that it may refuse: all but ASCII, common accents and a few others."""
    plain = re.compile("[\0-~ßøØæÆłŁ–—’]|[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
    return sorted({c for c in text if not plain.fullmatch(unicodedata.normalize("NFD", c))})


def markdown(text: str) -> str:
    """An underscore within a word is safe, and common."""
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
