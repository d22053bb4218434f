"""What is measured, when, and how precisely it is said to be."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from loop.errors import InputError
from loop.numerics.labels import Label
from loop.numerics.solving import Model
from loop.problem.names import select, signals
from loop.problem.settings import NoiseSettings

# With this many points in one run a signal counts as a time series.
SERIES_POINTS = 8


@dataclass(frozen=True, eq=False)
class Slots:
    """The readings of one run, sorted by signal and time.

    A reading's stated variance is sigma² + error² + (relative × prediction)², where the prediction
    and the error are rows of the solved model.
    """

    signal: np.ndarray
    time: np.ndarray
    sensor: np.ndarray
    sigma: np.ndarray
    relative: np.ndarray
    output_row: np.ndarray
    error_row: np.ndarray  # or -1
    group: np.ndarray  # a row of the outputs' correlation matrix, or -1

    def __len__(self) -> int:
        return len(self.signal)

    def __getitem__(self, rows: np.ndarray) -> "Slots":
        return Slots(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def varying(self) -> np.ndarray:
        """Which readings have an error that depends on the solution."""
        return (self.relative > 0) | (self.error_row >= 0)

    def base(self, rows: np.ndarray) -> np.ndarray:
        """The stated errors without their relative part, for one or a stack of solutions."""
        return np.hypot(self.sigma, np.where(self.error_row >= 0, rows[..., self.error_row], 0.0))

    def stated(self, rows: np.ndarray) -> np.ndarray:
        return np.hypot(self.base(rows), self.relative * rows[..., self.output_row])

    def correlated(self, correlation: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each set of readings whose errors go together, and its correlation's Cholesky factor."""
        for sensor in np.unique(self.sensor):
            listed = np.flatnonzero((self.group >= 0) & (self.sensor == sensor))
            # Outputs that are each listed by their own name belong together, whatever their index.
            once = len(np.unique(self.group[listed])) == len(listed)
            moments = np.zeros(len(listed)) if once else self.time[listed]
            for moment in np.unique(moments):
                rows = listed[moments == moment]
                groups = self.group[rows]
                yield rows, np.linalg.cholesky(correlation[np.ix_(groups, groups)])


def echoes(model: Model) -> np.ndarray:
    """Which outputs only repeat an input or a constant, and so tell nothing of the parameters."""
    inputs = {label.name for label in model.inputs}
    unweighed = np.array([label.note is None for label in model.outputs]) & (model.error_rows < 0)
    return np.array([y.name in inputs for y in model.outputs]) | model.constant_outputs & unweighed


class Outputs:
    """The first model is the one to design with. Others may add signals and times of their own."""

    def __init__(self, models: Sequence[Model], noise: NoiseSettings) -> None:
        self._model = models[0]
        labels = list({y.name: y for model in models for y in model.outputs}.values())
        self.every_name = [label.name for label in labels]
        self.positions = signals(self._model.outputs)
        self.names = list(signals(labels))
        counts = [Counter(y.signal for y in model.outputs) for model in models]
        points = np.array([max(count[name] for count in counts) for name in self.names])
        self.is_series = points >= SERIES_POINTS
        self._sigma = _by_name(labels, noise.sigma, "[noise] sigma")
        self._relative = _by_name(labels, noise.relative, "[noise] relative")
        self._group: dict[str, float] = {}
        self.correlation: np.ndarray | None = None
        if noise.covariance:
            names, place = noise.covariance.outputs, "[noise] covariance"
            deviations, self.correlation = _split_covariance(noise.covariance.matrix, names)
            self._sigma |= _by_name(labels, dict(zip(names, deviations, strict=True)), place)
            self._group = _by_name(labels, {name: k for k, name in enumerate(names)}, place)
        self._must_be_stated = noise.model == "known"

        self.fitted = np.zeros(len(self.names), dtype=bool)  # by signal, as is `stated`
        self.stated, self._typical = self.fitted.copy(), np.zeros(len(self.names))
        for model in reversed(models):
            signal, sigma, _, _ = self._errors(model)
            fitted = ~echoes(model)
            self.fitted[signal[fitted]] = True
            for k in np.unique(signal[fitted & ~np.isnan(sigma)]):
                self.stated[k], self._typical[k] = True, np.nanmean(sigma[signal == k])
        self._typical[~self.stated] = 1.0
        self.slots = self._slots(self._model)

    def series_in(self, slots: Slots) -> np.ndarray:
        """By signal, whether it is a time series in the model, or else in these readings."""
        read = np.unique([slots.signal, slots.time], axis=1)[0].astype(int)
        return self.is_series | (np.bincount(read, minlength=len(self.names)) >= SERIES_POINTS)

    @property
    def unstated(self) -> list[str]:
        return [self.names[k] for k in np.flatnonzero(self.fitted & ~self.stated)]

    @property
    def sigma_is_stated(self) -> bool:
        return not self.unstated

    def _errors(self, model: Model) -> tuple[np.ndarray, ...]:
        """Each output's signal, sigma (NaN if no error is stated), relative error and error row."""
        labels = model.outputs
        given, relative = (_looked_up(labels, table) for table in (self._sigma, self._relative))
        own = np.array([np.nan if label.note is None else label.note for label in labels])
        rows = np.where(np.isnan(given), model.error_rows, -1)
        sigma, relative = np.where(np.isnan(given), own, given), np.nan_to_num(relative)
        varying = (rows >= 0) | (relative > 0)
        sigma[varying & np.isnan(sigma)] = 0.0
        lacking = (sigma == 0) & ~varying | np.isnan(sigma) & self._must_be_stated
        for k in np.flatnonzero((sigma < 0) | np.isinf(sigma) | lacking & ~echoes(model))[:1]:
            raise InputError(
                f"[noise]: {labels[k].name} has no positive measurement_error. "
                f'Add sigma = {{ "{labels[k].signal}" = … }}.'
            )
        number = {name: k for k, name in enumerate(self.names)}
        return np.array([number[y.signal] for y in labels]), sigma, relative, rows

    def _slots(self, model: Model) -> Slots:
        signal, sigma, relative, error_rows = self._errors(model)
        unstated = np.where(echoes(model), 0.0, self._typical[signal])
        return Slots(
            signal,
            np.array([label.time or 0.0 for label in model.outputs]),
            np.ones(len(signal), dtype=int),
            np.where(np.isnan(sigma), unstated, sigma),
            relative,
            model.output_rows.start + np.arange(len(signal)),
            error_rows,
            np.nan_to_num(_looked_up(model.outputs, self._group), nan=-1).astype(int),
        )

    def slots_of(self, model: Model) -> Slots:
        """For a model with other times, such as a recording's own."""
        return self.slots if model is self._model else self._slots(model)

    def draw(self, slots: Slots, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Errors as they are stated, about a solution's rows."""
        errors = rng.normal(size=len(slots))
        if self.correlation is not None:
            for together, root in slots.correlated(self.correlation):
                errors[together] = root @ errors[together]
        return errors * slots.stated(rows)

    def sigma_of(self, signal: int) -> float:
        """The mean of a signal's constant errors: 1 where none is stated."""
        return float(self._typical[signal])


def _by_name(labels: Sequence[Label], table: Mapping[str, float], place: str) -> dict[str, float]:
    """A table's values by label, and by signal where all of one is meant. Single names win."""
    found: dict[str, float] = {}
    points = Counter(label.signal for label in labels)
    chosen = [([labels[k] for k in select(labels, name, place)], v) for name, v in table.items()]
    for members, value in sorted(chosen, key=lambda pair: -len(pair[0])):
        named = Counter(label.signal for label in members)
        whole = [signal for signal, count in named.items() if count == points[signal]]
        found |= dict.fromkeys([*whole, *(label.name for label in members)], value)
    return found


def _looked_up(labels: Sequence[Label], table: Mapping[str, float]) -> np.ndarray:
    return np.array([table.get(y.name, table.get(y.signal, np.nan)) for y in labels], dtype=float)


def _split_covariance(rows: list[list[float]], names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    size = len(set(names))
    if not size or [len(row) for row in rows] != [size] * len(names):
        raise InputError("[noise] covariance: give each output once, with one row and one column.")
    matrix = np.array(rows)
    if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError("[noise] covariance: the matrix must be symmetric and positive definite.")
    deviations = np.sqrt(np.diag(matrix))
    return deviations, matrix / np.outer(deviations, deviations)
