"""How much more memory this process could get."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

# Where a container, such as a JupyterHub session, states its share.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def obtainable_bytes() -> int:
    """The least that the computer, a container or `ulimit` allows. Other programs are ignored."""
    limits = [psutil.virtual_memory().total]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text(encoding="ascii")))
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (most := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                limits.append(max(most - taken, 0))
    return min(limits)
