"""What the log holds, as plain typed values. None stands for unknown or infinite."""

from dataclasses import dataclass, field
from typing import Any

Matrix = list[list[float]]
Design = dict[str, float | list[float]]


@dataclass(frozen=True)
class Parameter:
    """An estimate with its standard deviation and 95 % interval."""

    value: float
    std: float | None
    interval: tuple[float, float] | None

    @property
    def relative_ci(self) -> float | None:
        if self.interval is None or self.value == 0:
            return None
        return (self.interval[1] - self.interval[0]) / 2 / abs(self.value)


@dataclass(frozen=True)
class Setup:
    """The campaign as one `run` or `tell` found it."""

    started: str
    name: str
    file: str
    text: str
    settings: dict[str, Any]
    versions: dict[str, str]
    model: dict[str, Any]  # what must not change on resume
    inputs: list[str]
    outputs: list[str]
    series: bool
    units: dict[str, str]
    thresholds: dict[str, float]
    fixed: dict[str, float]
    switches: list[float]  # when each level of a designed time series starts


@dataclass(frozen=True)
class Experiment:
    """One run. Only a `complete` one is fitted."""

    number: int
    origin: str  # data | initial | designed | told
    status: str  # planned | running | waiting | complete | interrupted | failed | excluded
    design: Design | None = None
    solver: dict[str, Any] | None = None
    source: str = ""
    fingerprint: str = ""
    started: str | None = None
    seconds: float = 0.0
    duration: float | None = None  # planned length of a time series
    note: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    prediction: dict[str, Any] | None = None  # made before the run: `times` and `values` by name
    surprise: dict[str, Any] | None = None  # the data against it: `rmse`, `ratio`, `p_value`


@dataclass(frozen=True)
class Measurement:
    time: float | None
    readings: dict[str, float]
    flags: dict[str, str]


@dataclass(frozen=True)
class Curves:
    """The newest fit to one experiment, with a value for each of its measurements.

    `hidden` holds unmeasured states, each as `[times, values]`.
    """

    fitted: dict[str, list[float | None]]
    hidden: dict[str, list[list[float]]]


@dataclass(frozen=True)
class Iteration:
    """One estimate, and the experiment designed from it. Matrices follow `parameters`' order."""

    number: int
    experiments: list[int]
    parameters: dict[str, Parameter]
    covariance: list[list[float | None]]  # in the parameters' units
    fim: Matrix  # scaled by the parameters' values
    textbook_fim: Matrix
    eigenvalues: list[float]  # ascending
    eigenvectors: Matrix  # one for each eigenvalue
    criteria: dict[str, float | None]
    # `model`, `dof`, `sigma` and `lag1` by output, `scatter` and `widening` by parameter
    noise: dict[str, Any]
    weakest: str  # the least-known direction, in words
    adequate: bool
    warnings: list[str]
    forecast: int | None = None  # further experiments that the threshold needs
    design: Design | None = None
    # `criterion`, `engine`, `status`, `starts`, `starts_at_best`, `singular`, `out_of_time`,
    # `seconds`, `warnings`
    solver: dict[str, Any] | None = None
    # Input, then `x` or a criterion: its values along that input, through the chosen design
    landscape: dict[str, dict[str, list[float | None]]] | None = None


@dataclass(frozen=True)
class Event:
    """`start`, `phase`, `result`, `warning`, `change`, or a `verdict` whose data hold `status`."""

    time: str
    kind: str
    message: str
    data: dict[str, Any]
