"""Which columns of a table hold the arms."""

import difflib
import re
from dataclasses import dataclass

from distbandit.errors import InputError

_USUAL = {
    "mean": ("mean", "means", "ctr", "rate", "conversion rate", "click rate", "probability"),
    "successes": ("successes", "clicks", "conversions"),
    "trials": ("trials", "impressions", "visitors"),
    "name": ("name", "arm", "label", "caption", "headline", "title", "variant", "ad"),
}


@dataclass(frozen=True)
class Request:
    """What the experiment says about its table."""

    columns: dict[str, str]  # role -> the user's header
    counts: dict[str, float]  # header -> reward
    bounded: bool  # whether means lie in [0, 1]
    decimal: str | None

    def headers(self, role: str) -> list[str]:
        return [_fold(self.columns[role])] if role in self.columns else list(_USUAL[role])

    def recognises(self, row: list[str]) -> int:
        """How many cells of this row are headers that it looks for."""
        known = {header for role in _USUAL for header in self.headers(role)}
        known.update(map(_fold, self.counts))
        return len(known.intersection(map(_fold, row)))


@dataclass(frozen=True)
class Layout:
    """The places of the columns: one of means, successes and trials, or the vote counts."""

    numbers: list[int]
    name: int | None
    passed_over: int | None = None  # a column of means that gave way to counts


def _fold(header: str) -> str:
    # A percent sign in a header gives the unit, and is no part of the name.
    words = re.sub(r"[(\[]?%[)\]]?|[_\-]", " ", header.casefold())
    return " ".join(words.split())


def find_layout(source: str, header: list[str], request: Request) -> Layout:
    folded = [_fold(cell) for cell in header]
    listing = ", ".join(f'"{cell}"' for cell in header[:20])

    def places(headers: list[str]) -> list[int]:
        return [place for wanted in headers for place, cell in enumerate(folded) if cell == wanted]

    def only(found: list[int], role: str) -> int:
        if len(found) > 1:
            rivals = " and ".join(f'{place + 1} ("{header[place]}")' for place in found)
            mend = "Name one in arms.columns, or rename the others."
            raise InputError(f"{source}: columns {rivals} could each be the {role}. {mend}")
        return found[0]

    def named(wanted: str) -> int:
        if found := places([_fold(wanted)]):
            exact = [place for place in found if header[place] == wanted]
            return only(exact or found, f'column "{wanted}"')
        close = difflib.get_close_matches(_fold(wanted), folded, n=1)
        mend = f' Did you mean "{header[folded.index(close[0])]}"?' if close else ""
        raise InputError(f'{source} has no column "{wanted}".{mend} Its columns are {listing}.')

    chosen = {role: [named(wanted)] for role, wanted in request.columns.items()}
    found = {role: chosen.get(role) or places(request.headers(role)) for role in _USUAL}
    name = next(iter(found["name"]), None)
    if request.counts:
        return Layout([named(wanted) for wanted in request.counts], name)
    counted = bool(chosen.keys() & {"successes", "trials"})
    if found["successes"] and found["trials"] and "mean" not in chosen:
        pair = [only(found[role], role) for role in ("successes", "trials")]
        return Layout(pair, name, None if counted else next(iter(found["mean"]), None))
    if found["mean"] and not counted:
        return Layout([only(found["mean"], "mean")], name)
    raise InputError(
        f"{source} has no column of means, nor of both successes and trials. Its columns are "
        f'{listing}. Name yours under [arms], as in columns = {{ mean = "..." }} or '
        '{ successes = "...", trials = "..." }, or give counts for votes.'
    )
