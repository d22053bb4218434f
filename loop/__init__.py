"""Closed-loop, model-based design of experiments.

The names in `__all__` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from loop.api import Campaign
    from loop.errors import InputError, SolverError
    from loop.log.outcome import Outcome
    from loop.registry import DeviceError, Note, Plan, Sample

__all__ = [
    "Campaign",
    "DeviceError",
    "InputError",
    "Note",
    "Outcome",
    "Plan",
    "Sample",
    "SolverError",
]

_HOMES = {
    "Campaign": "api",
    "InputError": "errors",
    "SolverError": "errors",
    "Outcome": "log.outcome",
}


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `--help` and `status` never load the solvers."""
    if name not in __all__:
        raise AttributeError(f"module 'loop' has no attribute '{name}'")
    return getattr(import_module(f"loop.{_HOMES.get(name, 'registry')}"), name)
