"""Keeping the computer from sleeping while a board is heating."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def keep_awake() -> Iterator[bool]:
    """Hold off idle sleep where the system allows, and yield whether it does."""
    held = ExitStack()
    active = False
    # A desktop service can fail in any way, and none is a reason to lose an experiment.
    with suppress(Exception):
        from wakepy import keep

        active = bool(held.enter_context(keep.running(on_fail="pass")).active)
    try:
        yield active
    finally:
        with suppress(Exception):
            held.close()
