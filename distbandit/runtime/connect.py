"""Starting a private Ray, or joining a running one, from a process that is ours to change."""

import inspect
import logging
import os
import sys
from pathlib import Path
from typing import Any

import ray
from ray.job_config import JobConfig

from distbandit.runtime.machine import usable_cpus

# A socket's path has at most 107 bytes, and Ray adds about 70 to its temporary folder.
_LONGEST_FOLDER = 30


class _Job(JobConfig):
    """Ray would put our current folder first on the workers' path, and has no switch for that."""

    @property
    def _py_driver_sys_path(self) -> list[str]:
        return []

    @_py_driver_sys_path.setter
    def _py_driver_sys_path(self, folders: list[str]) -> None:
        pass


def join(address: str, **options: Any) -> None:
    ray.init(
        address, job_config=_Job(), logging_level=logging.ERROR, log_to_driver=False, **options
    )


def leave() -> None:
    """Wait for a private Ray's processes to end, if this release of Ray can."""
    if "wait_for_processes" in inspect.signature(ray.shutdown).parameters:
        ray.shutdown(wait_for_processes=True)
    else:
        ray.shutdown()


def start_private() -> None:
    _shorten_temporary_folder()
    _leave_out_api_server()
    # Ray's own count ignores affinity and batch jobs' quotas, and rounds half a CPU down to none.
    join("local", include_dashboard=False, num_cpus=usable_cpus())


def _shorten_temporary_folder() -> None:
    """Give Ray a short name for a long folder. The name needs no disk, and ends with us."""
    folder = os.environ.get("RAY_TMPDIR") or os.environ.get("TMPDIR") or ""
    descriptors = Path("/proc/self/fd").resolve()
    if len(os.fsencode(folder)) > _LONGEST_FOLDER and descriptors.is_dir():
        Path(folder).mkdir(parents=True, exist_ok=True)
        os.environ["RAY_TMPDIR"] = str(descriptors / str(os.open(folder, os.O_RDONLY)))


def _leave_out_api_server() -> None:
    """Ray waits for one even without a dashboard. If it renames this, it only starts later."""
    node = getattr(sys.modules.get("ray._private.node"), "Node", None)
    if node and hasattr(node, "start_api_server"):
        node.start_api_server = lambda *arguments, **keys: None
