"""The two ways in which a call fails on purpose."""

from distbandit.spelling import show


class InputError(ValueError):
    """Bad input. The message names the cause and the mend; the command exits with 2."""


class BadKey(InputError):
    """A complaint about a key of one section. `explained` puts the section's path in front."""

    def __init__(self, key: str, value: object, complaint: str) -> None:
        super().__init__(key + ("" if value is None else f" = {show(value)}") + f" {complaint}")


class RunError(RuntimeError):
    """Good input could not be run to its end. The command exits with 1."""
