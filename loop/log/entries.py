"""What the log holds, as plain typed values. None stands for unknown or infinite."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

Matrix = list[list[float]]
Design = dict[str, float | list[float]]
Criteria = dict[str, float | None]
# By input, then `x` or a criterion: its values along that input, through the chosen design.
Landscape = dict[str, dict[str, list[float | None]]]

UNFINISHED = ("planned", "running", "waiting", "interrupted", "failed")
HOURS = "h"
REPLACED = "replaced by a new design"


# These are mappings because programs read them as JSON does. An older log may lack a key.
class SolverReport(TypedDict, total=False):
    """How a design was found."""

    criterion: str
    engine: str
    status: str
    starts: int
    starts_at_best: int
    singular: bool
    out_of_time: bool
    seconds: float
    warnings: list[str]
    settings: str  # a digest of what a logged design had to obey
    efficiency: float | None  # at least, against the best batch of the same size
    efficiency_over: str  # all the designs that are `allowed`, or those `examined`
    examined: int
    per_cost: bool
    samples: int  # of the parameters: 1, unless the design is robust


class Sensitivity(TypedDict):
    """The equivalence theorem's function on a grid, over its mean in the batch."""

    inputs: list[str]
    axes: list[list[float]]
    values: list[float | None]  # the last input varies fastest; None where a limit is passed
    chosen: Matrix  # [run, input]


class Noise(TypedDict, total=False):
    """The error model of a fit. The scatters and `widening` are by parameter, others by output."""

    model: str
    dof: float | None
    sigma: dict[str, float]
    relative: dict[str, float]
    level: dict[str, float]
    lag1: dict[str, float]
    scatter: dict[str, float]
    sitting_scatter: dict[str, float]
    across: str
    widening: dict[str, float | None]


class Prediction(TypedDict):
    times: list[float]
    values: dict[str, list[float]]


class Surprise(TypedDict):
    rmse: float
    ratio: float  # of the miss to the one expected
    p_value: float


class Telling(TypedDict):
    """The experiment that speaks most for the leading model, in the output that differs most."""

    experiment: int
    output: str
    times: list[float] | None
    readings: list[float]
    predictions: dict[str, list[float]]  # by model, at its newest estimate


class Comparison(TypedDict):
    design: Design | None
    designs: list[Design]
    criteria: Criteria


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
class ModelResult:
    """One of a campaign's models. `history` is its probability at each estimate so far."""

    probability: float
    adequate: bool
    parameters: dict[str, Parameter]
    standing: str  # only | winner | leading | tied | plausible | unlikely | failed
    fixed: dict[str, float] = field(default_factory=dict)
    history: list[float | None] = field(default_factory=list)


@dataclass(frozen=True)
class Setup:
    """The campaign as one `run` or `tell` found it."""

    started: str
    name: str
    file: str  # empty for a mapping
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

    @property
    def time_unit(self) -> str:
        """Of a time series. It is empty if the model states none."""
        return str(self.model.get("time unit", "s"))

    @property
    def time_seconds(self) -> float | None:
        """The length of that unit."""
        return self.model.get("time seconds", 1.0)

    @property
    def has_cost(self) -> bool:
        """Whether the model states one. If not, the cost is lab time."""
        return "cost unit" in self.model

    @property
    def cost_unit(self) -> str:
        return str(self.model.get("cost unit", HOURS))

    @property
    def runs_from_file(self) -> bool:
        """Whether the command line can run it, which it cannot a mapping or an object."""
        return bool(self.file and self.settings["model"]["name"])


@dataclass(frozen=True)
class Experiment:
    """One run. Only a `complete` one is fitted."""

    number: int
    origin: str  # data | initial | designed | told
    status: str  # planned | running | waiting | complete | interrupted | failed | excluded
    design: Design | None = None
    solver: SolverReport | None = None
    source: str = ""
    fingerprint: str = ""
    started: str | None = None
    seconds: float = 0.0
    duration: float | None = None  # planned length of a time series
    note: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    prediction: Prediction | None = None  # made before the run
    surprise: Surprise | None = None  # the data against it
    sitting: str = ""  # empty if unknown
    batch: int | None = None  # the number of the first experiment that was planned with it
    place: int | None = None  # in that batch, from 1. A run that is repeated keeps both
    cost: float | None = None  # where the model states one
    sensitivity: Sensitivity | None = None  # of its batch, with the first experiment


def probability(value: float) -> str:
    """In words that never claim certainty."""
    return "over 0.999" if value > 0.999 else "under 0.001" if value < 0.001 else f"{value:.3f}"


def amount(cost: float, unit: str) -> str:
    if unit == HOURS and cost < 1:
        cost, unit = (60 * cost, "min") if cost >= 1 / 60 else (3600 * cost, "s")
    return f"{cost:{',.0f' if cost >= 100 else '.3g'}} {unit}".rstrip()


def forecast_in_words(experiments: int | None, cost: float | None, unit: str) -> str:
    """Empty if there is none."""
    if not experiments:
        return ""
    priced = f" ({'' if unit else 'a cost of '}{amount(cost, unit)})" if cost else ""
    return f"about {experiments:,} more experiment{'s' * (experiments > 1)}{priced}"


def own_runs(experiments: Sequence[Experiment], *origins: str) -> list[Experiment]:
    """The finished experiments that the loop asked for. Excluding one does not refund it."""
    origins = origins or ("initial", "designed")
    return [e for e in experiments if e.origin in origins and e.status not in UNFINISHED]


def last_batch(experiments: Sequence[Experiment]) -> list[Experiment]:
    """The newest try at each of its places."""
    asked = [e for e in experiments if e.origin in ("initial", "designed")]
    if not asked or asked[-1].batch is None:
        return asked[-1:]
    newest = {e.place or 0: e for e in asked if e.batch == asked[-1].batch}
    return [newest[place] for place in sorted(newest)]


def still_to_run(batch: Sequence[Experiment]) -> list[Experiment]:
    return [e for e in batch if e.status in UNFINISHED and e.note != REPLACED]


def hours(experiments: Sequence[Experiment]) -> float:
    return sum(experiment.seconds for experiment in experiments) / 3600


def cost_so_far(experiments: Sequence[Experiment], has_cost: bool) -> float:
    """By the model's own cost, or else in hours."""
    return sum(e.cost or 0.0 for e in own_runs(experiments)) if has_cost else hours(experiments)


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
    criteria: Criteria
    noise: Noise
    weakest: str  # the least-known direction, in words
    adequate: bool
    warnings: list[str]
    forecast: int | None = None  # further experiments that the threshold needs
    design: Design | None = None
    solver: SolverReport | None = None
    landscape: Landscape | None = None
    model: str = ""  # the leader, to which all of the above belongs
    models: dict[str, ModelResult] = field(default_factory=dict)
    telling: Telling | None = None
    miss: dict[str, float] = field(default_factory=dict)  # systematic, by output
    sittings: int | None = None
    designs: list[Design] = field(default_factory=list)  # the batch, of which `design` is the first
    quantities: dict[str, Parameter] = field(default_factory=dict)
    forecast_cost: float | None = None


@dataclass(frozen=True)
class Event:
    """`start`, `phase`, `result`, `warning`, `change`, or a `verdict` whose data hold `status`."""

    time: str
    kind: str
    message: str
    data: dict[str, Any]
