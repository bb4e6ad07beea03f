"""A Ray session in a child process.

Starting Ray changes its process's environment, logging and signal handlers, and can hang on a bad
address. In a child, none of that reaches the caller. The child stops when its socket closes, so
it ends with the caller even after `kill -9`.
"""

import atexit
import os
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from distbandit.errors import RunError
from distbandit.runtime.agenda import Agenda
from distbandit.runtime.events import Event
from distbandit.runtime.faults import uncoloured
from distbandit.runtime.search_path import search_path

_CONNECT_SECONDS = 30
_START_SECONDS = 120
_STOP_SECONDS = 30
IDLE_SECONDS = 120
CAN_START = os.name == "posix"
_NOWHERE = "http://127.0.0.1:9"


class NoRay(RunError):
    """It was not started or reached, so it has been given no work."""


def private_environment() -> dict[str, str]:
    """Settings under which a new Ray listens on loopback only and contacts nothing outside."""
    # Ray asks cloud metadata addresses where it is, whatever its settings, but honours a proxy.
    proxies = {"http_proxy": _NOWHERE, "https_proxy": _NOWHERE, "no_proxy": "localhost,127.0.0.1"}
    return {
        **proxies,
        **{name.upper(): value for name, value in proxies.items()},
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_enable_metrics_collection": "0",
        # Workers stay in our process group, so one that hangs while exiting is ended with it.
        "RAY_process_group_cleanup_enabled": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }


class Session:
    def __init__(self, address: str | None, wait: float) -> None:
        if not CAN_START:
            raise NoRay("distbandit starts and joins Ray only on Linux and macOS.")
        self._address, self.wait = address or "local", wait
        self.surroundings, self._connected = _surroundings(), False
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(search_path()),
            # Under `uv run`, Ray would upload the working directory and start workers through uv.
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        }
        if self._address == "local":
            environment |= private_environment()
        self._connection, theirs = Pipe()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (`close` does)
        program = "from distbandit.runtime.session_child import main; main()"
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", program, str(theirs.fileno()), self._address],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C then reaches only us, and we stop it in order.
            )
        except OSError as error:
            self._log.close()
            raise NoRay(f"Cannot start Ray: {error}") from None
        finally:
            theirs.close()

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def disown(self) -> None:
        """In a forked process, whose copy of the socket would keep the child alive."""
        self._connection.close()

    def close(self) -> None:
        self._connection.close()
        try:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(_STOP_SECONDS)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, signal.SIGKILL)
            self._log.close()

    def run(self, agenda: Agenda, actors: int | None) -> Iterator[Event]:
        if not self._connected:
            try:
                self._connect()
            except RunError as error:
                raise NoRay(str(error)) from None
        self._connection.send((agenda, actors, self.wait))
        while (event := self._receive()) is not None:
            yield event

    def _connect(self) -> None:
        private = self._address == "local"
        limit = _START_SECONDS if private else min(self.wait, _CONNECT_SECONDS)
        if not self._connection.poll(limit):
            os.killpg(self._child.pid, signal.SIGKILL)
            if private:
                raise RunError(f"Ray did not start within {limit:g} s.{self._last_words()}")
            raise RunError(
                f"The Ray at {self._address} did not answer within {limit:g} s. Check the address, "
                "and that `ray status` works from this host."
            )
        self._receive()
        self._connected = True

    def _receive(self) -> Any:
        try:
            message = self._connection.recv()
        except (EOFError, ConnectionError):
            raise RunError(f"The connection to Ray ended.{self._last_words()}") from None
        if isinstance(message, Exception):
            raise message
        return message

    def _last_words(self) -> str:
        self._log.seek(0)
        text = uncoloured(self._log.read().decode(errors="replace"))[-2000:].strip()
        return f" Its last output was:\n{text}" if text else ""


def _surroundings() -> object:
    """What a Ray's workers inherit at its start."""
    return Path.cwd(), dict(os.environ), search_path()


class _Spare:
    """The private Ray of the last call, kept for a while, since a loop will want it again."""

    def __init__(self) -> None:
        self._held: list[tuple[Session, threading.Timer]] = []  # `pop` has one winner.

    @property
    def is_ready(self) -> bool:
        return any(_fits(session) for session, _ in self._held[:])

    def keep(self, session: Session) -> None:
        self.close()
        timer = threading.Timer(IDLE_SECONDS, self.close)
        timer.daemon = True
        self._held.append((session, timer))
        timer.start()

    def take(self) -> Session | None:
        try:
            session, timer = self._held.pop()
        except IndexError:
            return None
        timer.cancel()
        return session

    def close(self) -> None:
        if session := self.take():
            session.close()

    def disown(self) -> None:
        while self._held:
            self._held.pop()[0].disown()


def _fits(session: Session) -> bool:
    return session.is_alive and session.surroundings == _surroundings()


spare = _Spare()
atexit.register(spare.close)
if CAN_START:
    os.register_at_fork(after_in_child=spare.disown)


@contextmanager
def session_for(address: str | None, wait: float, keep: bool) -> Iterator[Session]:
    """With `keep`, a private Ray that has done its work becomes the spare."""
    session = None if address else spare.take()
    if session and not _fits(session):
        session.close()
        session = None
    session = session or Session(address, wait)
    session.wait = wait
    try:
        yield session
    except BaseException:
        session.close()
        raise
    if keep and not address:
        spare.keep(session)
    else:
        session.close()
