"""What a backend tells its caller."""

import os
import socket
from typing import NamedTuple

from distbandit.runtime.batch import Outcome


class Worker(NamedTuple):
    role: str  # "coordinator", "node" or "inline"
    host: str
    pid: int


class Finished(NamedTuple):
    place: int  # of the batch, in the list that the backend was given
    outcome: Outcome
    workers: list[Worker]


class Retry(NamedTuple):
    text: str


Event = Finished | Retry


def this_worker(role: str, address: str | None = None) -> Worker:
    name = socket.gethostname()
    return Worker(role, f"{name} ({address})" if address else name, os.getpid())
