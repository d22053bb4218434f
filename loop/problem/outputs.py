"""What is measured, when, and how precisely it is said to be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from loop.errors import InputError
from loop.numerics.labels import Label
from loop.problem.names import select, signals
from loop.problem.settings import NoiseSettings

# With this many points in one run a signal counts as a time series.
SERIES_POINTS = 8


@dataclass(frozen=True, eq=False)
class Slots:
    """The readings of one run, sorted by signal and time.

    `group` is a reading's row in the outputs' correlation matrix, or -1.
    """

    signal: np.ndarray
    time: np.ndarray
    sigma: np.ndarray
    group: np.ndarray

    def __len__(self) -> int:
        return len(self.signal)

    def __getitem__(self, rows: np.ndarray) -> "Slots":
        return Slots(self.signal[rows], self.time[rows], self.sigma[rows], self.group[rows])

    def correlated(self, correlation: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each set of readings whose errors go together, and its correlation's Cholesky factor."""
        listed = np.flatnonzero(self.group >= 0)
        # Outputs that are each listed by their own name belong together, whatever their index.
        once = len(np.unique(self.group[listed])) == len(listed)
        moments = np.zeros(len(listed)) if once else self.time[listed]
        for moment in np.unique(moments):
            rows = listed[moments == moment]
            yield rows, np.linalg.cholesky(correlation[np.ix_(self.group[rows], self.group[rows])])


class Outputs:
    def __init__(self, labels: Sequence[Label], noise: NoiseSettings) -> None:
        self.labels = labels
        self.positions = signals(labels)
        self.names = list(self.positions)
        self.is_series = np.array([len(k) >= SERIES_POINTS for k in self.positions.values()])
        sigma = np.array([np.nan if label.note is None else label.note for label in labels])
        for name, value in noise.sigma.items():
            sigma[select(labels, name, "[noise] sigma")] = value
        group = np.full(len(labels), -1)
        self.correlation: np.ndarray | None = None
        if noise.covariance:
            names = noise.covariance.outputs
            deviations, self.correlation = _split_covariance(noise.covariance.matrix, names)
            for k, name in enumerate(names):
                members = select(labels, name, "[noise] covariance")
                sigma[members], group[members] = deviations[k], k
        self.sigma_is_stated = not np.isnan(sigma).any()
        for k in np.flatnonzero((sigma <= 0) | np.isnan(sigma) & (noise.model == "known"))[:1]:
            raise InputError(
                f"[noise]: {labels[k].name} has no positive measurement_error. "
                f'Add sigma = {{ "{labels[k].signal}" = … }}.'
            )
        self.slots = Slots(
            np.repeat(np.arange(len(self.names)), [len(k) for k in self.positions.values()]),
            np.array([label.time or 0.0 for label in labels]),
            np.nan_to_num(sigma, nan=1.0),
            group,
        )

    def slots_of(self, labels: Sequence[Label]) -> Slots:
        """The same signals, read at a recording's own times."""
        if labels is self.labels:
            return self.slots
        like = self.slots[np.array([self.positions[y.signal][0] for y in labels])]
        return Slots(like.signal, np.array([y.time for y in labels]), like.sigma, like.group)

    def draw(self, slots: Slots, rng: np.random.Generator) -> np.ndarray:
        """Errors as they are stated."""
        errors = rng.normal(size=len(slots))
        if self.correlation is not None:
            for rows, root in slots.correlated(self.correlation):
                errors[rows] = root @ errors[rows]
        return errors * slots.sigma

    def sigma_of(self, signal: int) -> float:
        return float(self.slots.sigma[self.slots.signal == signal].mean())


def _split_covariance(rows: list[list[float]], names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    size = len(set(names))
    if not size or [len(row) for row in rows] != [size] * len(names):
        raise InputError("[noise] covariance: give each output once, with one row and one column.")
    matrix = np.array(rows)
    if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError("[noise] covariance: the matrix must be symmetric and positive definite.")
    deviations = np.sqrt(np.diag(matrix))
    return deviations, matrix / np.outer(deviations, deviations)
