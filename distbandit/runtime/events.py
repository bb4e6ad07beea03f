"""What a backend tells its caller."""

import os
import socket
from typing import NamedTuple

from distbandit.runtime.batch import Outcome
from distbandit.usercode.watching import Seen


class Worker(NamedTuple):
    role: str  # "coordinator" and "node" share a batch; a "runner" or "inline" has it whole
    host: str
    pid: int


class Finished(NamedTuple):
    simulation: str
    runs: range
    outcome: Outcome
    seen: Seen
    workers: list[Worker]
    work: float  # in seconds of one core
    work_left: float


class Retry(NamedTuple):
    text: str


class Note(NamedTuple):
    text: str
    warns: bool = False


Event = Finished | Retry | Note


def this_worker(role: str, address: str | None = None) -> Worker:
    name = socket.gethostname()
    return Worker(role, f"{name} ({address})" if address else name, os.getpid())
