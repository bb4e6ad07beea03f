"""The child process of a `Session`: it owns the connection to Ray, and runs the scheduler."""

import importlib
import os
import queue
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from distbandit.errors import InputError, RunError
from distbandit.runtime.connect import join, leave, start_private
from distbandit.runtime.faults import uncoloured

_GRACE_SECONDS = 10


def main() -> None:
    parent, address = Connection(int(sys.argv[1])), sys.argv[2]
    requests: queue.Queue[Any] = queue.Queue()
    stopping = threading.Event()
    threading.Thread(target=_listen, args=(parent, requests, stopping), daemon=True).start()
    try:
        _connect(address)
        parent.send("connected")
        from distbandit.runtime.scheduler import Scheduler

        while request := requests.get():
            for event in Scheduler(*request).run():
                parent.send(event)
            stopping.set()  # While it is idle, the parent's going needs no signal.
            parent.send(None)
    except (InputError, RunError) as error:
        stopping.set()
        parent.send(error)
    except Exception:
        traceback.print_exc()  # The parent quotes it, and the kill below would lose it.
    finally:
        stopping.set()
        leave()
        _end_group()


def _connect(address: str) -> None:
    private = address == "local"
    try:
        if private:
            start_private()
        else:
            join(address)
    except Exception as error:
        what = "start Ray" if private else f"connect to the Ray at {address}"
        raise RunError(f"Cannot {what}: {uncoloured(str(error))}") from None


def _listen(parent: Connection, requests: queue.Queue[Any], stopping: threading.Event) -> None:
    """Pass on requests; when the parent has gone, stop Ray in order or else by force."""
    importlib.import_module("distbandit.runtime.scheduler")  # While Ray's start is only waiting.
    with suppress(EOFError, ConnectionError):
        while True:
            request = parent.recv()
            stopping.clear()
            requests.put(request)
    if stopping.is_set():
        requests.put(None)
    else:
        os.kill(os.getpid(), signal.SIGTERM)  # Ray's handler turns this into SystemExit.
    time.sleep(_GRACE_SECONDS)
    _end_group()


def _end_group() -> None:
    """This process, and whatever Ray started and left."""
    os.killpg(os.getpid(), signal.SIGKILL)
