"""The two ways in which a call fails on purpose."""


class InputError(ValueError):
    """Bad input. The message names the cause and the mend; the command exits with 2."""


class RunError(RuntimeError):
    """Good input could not be run to its end. The command exits with 1."""
