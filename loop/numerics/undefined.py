"""Saying which expression of a model has no value at some setting."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from loop.numerics.kernel import Kernel
from loop.numerics.tape import Hazard

LONGEST = 80  # characters of an expression
MOST_VALUES = 4


class Hazards:
    """`values` has the result of each hazard, and `components` the meaning of each entry of w."""

    def __init__(
        self, hazards: Sequence[Hazard], w: ca.SX, values: ca.SX, components: Sequence[Any]
    ) -> None:
        self._hazards, self._w, self._values, self._components = hazards, w, values, components

    def explain(self, w: np.ndarray) -> str | None:
        """The innermost operation that fails on finite numbers. Unsolved states are NaN in w."""
        results = Kernel([self._w], [self._values])(w)[0]
        # An infinity may yet be divided away, so what is no number at all comes first.
        suspects = [*np.flatnonzero(np.isnan(results)), *np.flatnonzero(np.isinf(results))]
        uses = ca.jacobian_sparsity(self._values, self._w)
        rows, columns = (np.array(k, dtype=int) for k in uses.get_triplet())
        downstream = set(rows[~np.isfinite(w[columns])].tolist())
        for k in (k for k in suspects if k not in downstream):
            hazard, text = self._hazards[k], str(self._hazards[k].expression)
            text = text if len(text) <= LONGEST else f"{text[:LONGEST]}…"
            shown = columns[rows == k][:MOST_VALUES]
            values = ", ".join(f"{self._components[j].name} = {w[j]:.4g}" for j in shown)
            return f"{text} in {hazard.owner.name} is undefined{f' at {values}' if values else ''}"
        return None
