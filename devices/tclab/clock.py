"""A monotonic clock that keeps counting while the computer sleeps, as the board keeps heating."""

import sys
import time


def now() -> float:
    # time.monotonic stands still during sleep on Linux and macOS, and is coarse on Windows.
    if sys.platform == "linux":
        seconds = time.clock_gettime(time.CLOCK_BOOTTIME)
    elif sys.platform == "darwin":
        seconds = time.clock_gettime(time.CLOCK_MONOTONIC)
    else:
        seconds = time.perf_counter()
    return seconds
