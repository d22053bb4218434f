"""Keeping the computer from sleeping while a board is heating."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

MAY_SLEEP = (
    "The computer could not be kept awake, and nothing watches the rig while it sleeps. "
    "Turn off automatic sleep in its power settings."
)


@contextmanager
def keep_awake() -> Iterator[bool]:
    """Hold off idle sleep where the system allows, and yield whether it does."""
    held = ExitStack()
    active = False
    # A desktop service can fail in any way, and none is a reason to lose an experiment.
    with suppress(Exception):
        from wakepy import keep

        # Windows' Modern Standby begins when the display goes off, whatever else is held.
        mode = keep.presenting if sys.platform == "win32" else keep.running
        active = bool(held.enter_context(mode(on_fail="pass")).active)
    try:
        yield active
    finally:
        with suppress(Exception):
            held.close()
