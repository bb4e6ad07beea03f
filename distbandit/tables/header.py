"""Which columns of a table hold the arms."""

import difflib
import re
from dataclasses import dataclass

from distbandit.errors import InputError

USUAL = {
    "mean": ("mean", "means", "ctr", "rate", "conversion rate", "click rate", "probability"),
    "successes": ("successes", "clicks", "conversions"),
    "trials": ("trials", "impressions", "visitors"),
    "reward": (
        *("reward", "click", "clicked", "converted", "conversion", "success", "outcome"),
        *("rating", "revenue"),
    ),
    "name": (
        *("name", "arm", "label", "caption", "headline", "title", "variant", "ad"),
        *("ad name", "ad id", "item", "item id", "group", "version", "treatment", "action"),
    ),
}


@dataclass(frozen=True)
class Request:
    """What the experiment says about its table."""

    columns: dict[str, str]  # role -> the user's header
    counts: dict[str, float]  # header -> reward
    kind: str | None  # of the rewards, if it is given
    decimal: str | None
    layout: str | None
    range: list[float] | None
    sheet: str | int | None
    keep_totals: bool
    skip: list[str]
    missing: list[float | str]

    def headers(self, role: str) -> list[str]:
        return [fold(self.columns[role])] if role in self.columns else list(USUAL[role])

    def node_in(self, source: str, header: list[str]) -> int | None:
        return place_of(source, header, self.columns["node"]) if "node" in self.columns else None

    def recognises(self, row: list[str]) -> int:
        """How many cells of this row are headers that it looks for."""
        if self.layout == "wide":
            return 0
        known = {header for role in USUAL for header in self.headers(role)}
        known.update(map(fold, (*self.counts, *self.columns.values())))
        return len(known.intersection(map(fold, row)))


@dataclass(frozen=True)
class Roles:
    """The places of the columns."""

    holds: str  # "mean", "reward", "successes" (and trials) or "votes"
    numbers: list[int]
    names: list[int]  # that could name the arms, the likeliest first
    trials: int | None = None  # beside a column of means
    passed_over: int | None = None  # a column of means that gave way to counts


def fold(header: str) -> str:
    # A percent sign in a header gives the unit, and is no part of the name.
    words = re.sub(r"[(\[]?%[)\]]?|[_\-]", " ", header.casefold())
    return " ".join(words.split())


def listing(header: list[str]) -> str:
    return ", ".join([f'"{cell}"' for cell in header if cell][:20])


def place_of(source: str, header: list[str], wanted: str) -> int:
    folded = [fold(cell) for cell in header]
    if found := [place for place, cell in enumerate(folded) if cell == fold(wanted)]:
        exact = [place for place in found if header[place] == wanted]
        return only(source, header, exact or found, f'column "{wanted}"')
    close = difflib.get_close_matches(fold(wanted), folded, n=1)
    mend = f' Did you mean "{header[folded.index(close[0])]}"?' if close else ""
    raise InputError(f'{source} has no column "{wanted}".{mend} Its columns are {listing(header)}.')


def find_roles(source: str, header: list[str], request: Request) -> Roles | None:
    folded = [fold(cell) for cell in header]

    def places(headers: list[str]) -> list[int]:
        return [place for wanted in headers for place, cell in enumerate(folded) if cell == wanted]

    chosen = {role: [place_of(source, header, wanted)] for role, wanted in request.columns.items()}
    found = {role: chosen.get(role) or places(request.headers(role)) for role in USUAL}

    def single(role: str) -> int:
        return only(source, header, found[role], role)

    names = [place for place in found["name"] if place not in chosen.get("node", ())]
    counted, is_log = "successes" in chosen, request.layout == "log" or "node" in chosen
    if request.counts:
        return Roles(
            "votes", [place_of(source, header, wanted) for wanted in request.counts], names
        )
    if "reward" in chosen:
        return Roles("reward", chosen["reward"], names)
    if found["successes"] and found["trials"] and "mean" not in chosen:
        passed_over = None if counted or "trials" in chosen else next(iter(found["mean"]), None)
        return Roles("successes", [single("successes"), single("trials")], names, None, passed_over)
    if found["mean"] and not counted:
        trials = found["trials"][0] if len(found["trials"]) == 1 else None
        return Roles("mean", [single("mean")], names, trials)
    if found["reward"] and is_log and not counted:
        return Roles("reward", [single("reward")], names)
    return None


def only(source: str, header: list[str], found: list[int], role: str) -> int:
    if len(found) > 1:
        rivals = " and ".join(f'{place + 1} ("{header[place]}")' for place in found)
        mend = "Name one in arms.columns, or rename the others."
        raise InputError(f"{source}: columns {rivals} could each be the {role}. {mend}")
    return found[0]
