"""Ray's errors and logs, as text for the user."""

import re

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_INTERNALS = re.compile(r", (?:actor_id=\w+|repr=<.*>)")
# In a traceback, the first line that is not indented after a frame.
_RAISED = re.compile(r'^ *File ".*\n(?: .*\n)*(\S.*)', re.MULTILINE)


def uncoloured(text: str) -> str:
    return _COLOUR.sub("", text)


def summary(error: BaseException) -> str:
    """One line: what died and where, then the exception that ended it, if there was one."""
    text = _INTERNALS.sub("", uncoloured(str(error)))
    first, *rest = [line.strip() for line in text.splitlines() if line.strip()] or [repr(error)]
    details = [line for line in rest if line.startswith(("class_name:", "ip:", "The actor"))]
    raised = [line[:500] for line in _RAISED.findall(text)[-1:]]
    return " ".join([" ".join([first, *details])[:500], *raised])
