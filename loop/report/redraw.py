"""Redrawing a view from a background thread, so that the campaign never waits for it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

FRAME_SECONDS = 0.25
REST_FACTOR = 30  # the thread rests this many times as long as a frame took to compute
PATIENCE_SECONDS = 2.0  # for the last frame to get out


@contextmanager
def in_background(work: Callable[[threading.Event], None]) -> Iterator[None]:
    """`work` gets an event that is set when it is to end."""
    over = threading.Event()
    thread = threading.Thread(target=work, args=(over,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join(PATIENCE_SECONDS)


def keep_drawing(draw: Callable[[], None], over: threading.Event) -> None:
    pause = 0.0
    while not over.wait(pause):
        began = time.thread_time()
        with suppress(Exception):  # a frame that fails, say on a log being created, is skipped
            draw()
        pause = max(FRAME_SECONDS, REST_FACTOR * (time.thread_time() - began))
