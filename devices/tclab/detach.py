"""A script that starts the command in its arguments on the same pipes, and exits at once.

That leaves the command without a living parent. Whoever kills a tree of processes, as a Jupyter
kernel on Windows does when it restarts, finds no path to it.
"""

import json
import os
import subprocess
import sys
from typing import Any

NEW_PROCESS_GROUP, BREAKAWAY_FROM_JOB, NO_WINDOW = 0x200, 0x1000000, 0x8000000


def apart(breakaway: bool = False) -> dict[str, Any]:
    """Popen's options for a process out of reach of our group's signals and our console's end."""
    if sys.platform != "win32":
        return {"start_new_session": True}
    return {"creationflags": NEW_PROCESS_GROUP | NO_WINDOW | BREAKAWAY_FROM_JOB * breakaway}


def start(command: list[str]) -> tuple[subprocess.Popen[bytes], bool]:
    """The process, and whether it had to stay in a Windows job, which can be killed as a whole."""
    try:
        return subprocess.Popen(command, stdin=0, stdout=1, **apart(breakaway=True)), False
    except PermissionError:  # The job forbids leaving it.
        return subprocess.Popen(command, stdin=0, stdout=1, **apart()), True


if __name__ == "__main__":
    process, confined = start(sys.argv[1:])
    news = json.dumps({"kind": "start", "pid": process.pid, "confined": confined})
    os.write(1, f"\n{news}\n".encode())
    os._exit(0)  # Or Python might warn that the process still runs.
