"""Undoing what `ray submit` does to arguments: a second shell splits them and drops quotes."""

import json
import re
import tomllib

_FLAGS = ("--json", "--help", "-h")
# A value inside a list or a table. A key is followed by "=" instead.
_ITEM = re.compile(r"([\[,=]\s*)([^\s\[\]{},=][^\[\]{},=]*?)(?=\s*[,\]}])")


def restored(words: list[str]) -> list[str]:
    """The arguments of `distbandit run` as they were typed. Whole ones pass unchanged."""
    arguments: list[str] = []
    has_file = False
    for word in words:
        last = arguments[-1] if arguments else ""
        # A stray KEY=VALUE is more likely a forgotten --set than the rest of a name.
        is_rest = has_file and last not in _FLAGS and "=" not in word
        if word.startswith("--") or word in _FLAGS or _wants_value(last):
            arguments.append(word)
        elif _is_unfinished(last) or word.startswith("=") or is_rest:
            arguments[-1:] = [f"{last} {word}"]
        else:
            arguments.append(word)
            has_file = True
    return [
        _requoted(argument) if before == "--set" or argument.startswith("--set=") else argument
        for before, argument in zip(["", *arguments], arguments, strict=False)
    ]


def _wants_value(argument: str) -> bool:
    return argument.startswith("--") and "=" not in argument and argument not in _FLAGS


def _is_unfinished(argument: str) -> bool:
    opened, closed = (sum(map(argument.count, brackets)) for brackets in ("[{", "]}"))
    is_text = re.search(r"=\s*[\[{]", argument) is None
    return argument.endswith(" =") or (opened > closed and not is_text)


def _requoted(setting: str) -> str:
    match = re.fullmatch(r"((?:--set=)?[^=]*=\s*)([\[{].*[\]}])", setting)
    if not match or _is_toml(match[2]):
        return setting
    value = _ITEM.sub(lambda item: item[1] + _quoted(item[2]), match[2])
    return match[1] + value if _is_toml(value) else setting


def _quoted(item: str) -> str:
    return item if _is_toml(item) else json.dumps(item, ensure_ascii=False)


def _is_toml(value: str) -> bool:
    try:
        tomllib.loads(f"value = {value}")
    except (ValueError, RecursionError):
        return False
    return True
