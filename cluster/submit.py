"""`distbandit run` on the cluster that this host leads. It takes the same arguments.

Give them after `--`, as in `ray submit CONFIG cluster/submit.py -- FILE --out DIR`.
"""

import sys

# This script lands in the head's home, whose files must not hide real modules.
sys.path.append(sys.path.pop(0))

import os
import threading
import time
from pathlib import Path

import ray
import yaml

from distbandit.cli import main
from distbandit.runtime.connect import join
from distbandit.runtime.requote import restored

WAIT_SECONDS = float(os.environ.get("DISTBANDIT_HOST_WAIT", 120))
LAUNCH_SECONDS = 600


def missing_hosts(config: dict) -> str | None:
    """`ray up` can return with only the head running, so compare with the launcher's config."""
    alive = {node["NodeManagerAddress"] for node in ray.nodes() if node["Alive"]}
    kinds = config.get("available_node_types", {}).values()
    expected = 1 + sum(kind.get("min_workers", 0) for kind in kinds)
    if len(alive) >= expected:
        return None
    absent = [
        address for address in config["provider"].get("worker_ips", []) if address not in alive
    ]
    return f"{expected - len(alive)} of {expected} hosts" + f" ({', '.join(absent)})" * bool(absent)


def wait_for_hosts(config: dict) -> None:
    deadline = time.monotonic() + WAIT_SECONDS
    if missing := missing_hosts(config):
        print(f"Waiting up to {WAIT_SECONDS:g} s for {missing}.", file=sys.stderr)
    while missing and time.monotonic() < deadline:
        time.sleep(1)
        missing = missing_hosts(config)
    if missing:
        print(
            f"Warning: {missing} did not join. Starting without them; they are used if they join "
            "later. `ray monitor` shows why.",
            file=sys.stderr,
        )


def warn_if_alone(config: dict) -> None:
    """Only the autoscaler's log would tell that the cloud refuses to launch workers."""
    alone = sum(node["Alive"] for node in ray.nodes()) == 1
    waiting = any(each["state"] == "PENDING" for each in ray.util.placement_group_table().values())
    if alone and waiting and config.get("max_workers"):
        print(
            f"Warning: work is waiting, but no worker has joined in {LAUNCH_SECONDS // 60} min. "
            "`ray monitor` shows why.",
            file=sys.stderr,
        )


if __name__ == "__main__":
    try:
        join("auto")
    except ConnectionError as error:
        sys.exit(f"Error: Ray is not running on this host. Start it with `ray up`.\n{error}")
    launcher_config = Path.home() / "ray_bootstrap_config.yaml"
    if launcher_config.exists():
        config = yaml.safe_load(launcher_config.read_text())
        wait_for_hosts(config)
        watch = threading.Timer(LAUNCH_SECONDS, warn_if_alone, [config])
        watch.daemon = True
        watch.start()
    main(["run", *restored(sys.argv[1:])])
