"""The failures that reach users as one message, without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

MOST_LISTED = 8
_LONGEST_LINE = 1500


class _Explained(Exception):
    def _render_traceback_(self) -> list[str]:
        """What IPython shows in a traceback's place."""
        return [f"{type(self).__name__}: {self}"]


class InputError(_Explained):
    """Bad input. The message names the file, the place and the remedy."""

    def __str__(self) -> str:
        """A line may quote input of any length, so only its start and its remedy are kept."""
        half = _LONGEST_LINE // 2
        return "\n".join(
            line if len(line) <= _LONGEST_LINE else f"{line[:half]} … {line[-half:]}"
            for line in super().__str__().split("\n")
        )


class SolverError(_Explained):
    """A model could not be solved, fitted or optimised."""


@contextmanager
def within_memory(place: object) -> Iterator[None]:
    """Turn running out of memory into a message about `place`."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        # CasADi reports it as a RuntimeError.
        if not (isinstance(error, MemoryError) or "bad_alloc" in str(error)):
            raise
        error.__traceback__ = None  # whose frames hold what filled the memory
        raise InputError(
            f"{place}: needs more memory than is free. Close other programs, or use fewer "
            "samples, steps or rows of data."
        ) from None


def listing(names: list[str]) -> str:
    shown = (name if len(name) <= 60 else f"{name[:60]}…" for name in names[:MOST_LISTED])
    more = len(names) - MOST_LISTED
    return ", ".join(shown) + (f" and {more} more" if more > 0 else "")


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the nearest valid one."""
    by_folded = {candidate.casefold(): candidate for candidate in valid}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    names = list(by_folded.values())
    if not names:
        return "Remove it."
    return f"Choose from {', '.join(names[:12])}{', …' if len(names) > 12 else '.'}"
