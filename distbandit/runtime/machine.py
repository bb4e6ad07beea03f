"""What this process may use, which in a container or a batch job is less than the machine has."""

import math
import os

import proclimits


def usable_cpus() -> int:
    """The least of the cores, the CPU affinity and any cgroup's quota, rounded up."""
    cores = proclimits.get_machine_cpu_count() or 1
    # proclimits leaves affinity to its caller, and not every system has it.
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
    return min(allowed, math.ceil(proclimits.get_cpu_limit() or cores))


def usable_memory() -> float:
    """Bytes: the tightest limit of any enclosing cgroup, or the machine's. Infinite if unknown."""
    budget = proclimits.get_memory_budget()
    return min(
        budget.limit if budget else math.inf, proclimits.get_machine_memory_bytes() or math.inf
    )
