"""`distbandit run` on the cluster that this host leads. It takes the same arguments.

Give them after `--`, as in `ray submit CONFIG cluster/submit.py -- FILE --out DIR`.
"""

import os
import sys
import time
from pathlib import Path

import ray
import yaml

from distbandit.cli import main

WAIT_SECONDS = float(os.environ.get("DISTBANDIT_HOST_WAIT", 120))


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


if __name__ == "__main__":
    try:
        ray.init("auto", logging_level="ERROR", log_to_driver=False)
    except ConnectionError as error:
        sys.exit(f"Error: Ray is not running on this host. Start it with `ray up`.\n{error}")
    launcher_config = Path.home() / "ray_bootstrap_config.yaml"
    if launcher_config.exists():
        wait_for_hosts(yaml.safe_load(launcher_config.read_text()))
    main(["run", *sys.argv[1:]])
