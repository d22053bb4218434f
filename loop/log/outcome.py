"""What a command answers, and what `--json` prints."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from loop.display import Displayed
from loop.log.alarm import alarm_about, last_on_board, left_heating, without_alarm
from loop.log.entries import (
    HOURS,
    Comparison,
    Design,
    Event,
    Experiment,
    Iteration,
    Matrix,
    ModelResult,
    Noise,
    Parameter,
    Setup,
    SolverReport,
    Telling,
    cost_so_far,
    last_batch,
    still_to_run,
)
from loop.log.history import History


@dataclass(frozen=True)
class Outcome(Displayed):
    """`status` is converged, stopped, waiting, running, interrupted, failed, estimated or designed.

    Matrices follow the order of `parameters`. None stands for unknown or infinite.
    """

    status: str
    reason: str
    experiments: int = 0
    warnings: list[str] = field(default_factory=list)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    covariance: list[list[float | None]] = field(default_factory=list)
    fim: Matrix = field(default_factory=list)
    textbook_fim: Matrix = field(default_factory=list)
    eigenvalues: list[float] = field(default_factory=list)
    eigenvectors: Matrix = field(default_factory=list)
    criteria: dict[str, float | None] = field(default_factory=dict)
    noise: Noise = field(default_factory=Noise)
    weakest: str = ""
    adequate: bool = True
    forecast: int | None = None
    design: Design | None = None
    solver: SolverReport | None = None
    profile: dict[str, tuple[float | None, float | None]] | None = None
    comparison: dict[str, Comparison] | None = None
    sheet: str | None = None
    units: dict[str, str] = field(default_factory=dict)
    thresholds: dict[str, float] = field(default_factory=dict)
    alarm: bool = False  # a board's heaters may still be on; `reason` then starts by saying so
    model: str = ""  # the leading one, which the fields above describe
    models: dict[str, ModelResult] = field(default_factory=dict)
    telling: Telling | None = None
    miss: dict[str, float] = field(default_factory=dict)
    sittings: int | None = None
    designs: list[Design] = field(default_factory=list)  # what is left of the batch; `design` first
    quantities: dict[str, Parameter] = field(default_factory=dict)
    cost: float = 0.0  # so far
    forecast_cost: float | None = None
    cost_unit: str = HOURS

    @classmethod
    def of(cls, status: str, reason: str, iteration: Iteration | None, **changes: Any) -> "Outcome":
        known: dict[str, Any] = {}
        if iteration:
            shared = {f.name for f in fields(cls)} & {f.name for f in fields(iteration)}
            known = {name: getattr(iteration, name) for name in shared}
            known["experiments"] = len(iteration.experiments)
        return cls(status, reason, **{**known, **changes})

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def logged_outcome(
    setup: Setup,
    experiments: Sequence[Experiment],
    iterations: Sequence[Iteration],
    events: Sequence[Event],
    live: bool,
) -> Outcome:
    """Where a campaign stands, by its log."""
    marks = [event for event in events if event.kind in ("start", "verdict")]
    last = iterations[-1] if iterations else None
    fitted = {e.number for e in experiments if e.status == "complete"}
    extra: dict[str, Any] = {
        "experiments": len(fitted),
        "units": setup.units,
        "thresholds": {
            k: v
            for k, v in setup.thresholds.items()
            if not last or k in last.parameters | last.quantities
        },
        "cost": cost_so_far(experiments, setup.has_cost),
        "cost_unit": setup.cost_unit,
    }
    if last and not last.models:  # format 1 had one model
        extra["model"] = label = setup.settings["model"]["name"] or setup.name
        extra["models"] = {
            label: ModelResult(1.0, last.adequate, last.parameters, "only", setup.fixed)
        }
    if marks and marks[-1].kind == "verdict":
        status, reason = marks[-1].data["status"], marks[-1].message
        extra["sheet"] = marks[-1].data.get("sheet")
    elif live:
        status = "running"
        reason = next(e.message for e in reversed(events) if e.kind in ("phase", "start"))
    else:
        status = "interrupted"
        reason = "The campaign's process ended without a verdict. Run the same command to carry on."
    # A warning about one experiment lapses when that experiment leaves the fit.
    started = max((k for k, event in enumerate(events) if event.kind == "start"), default=0)
    warnings = [
        event.message
        for k, event in enumerate(events)
        if event.kind == "warning" and (k >= started or event.data.get("experiment") in fitted)
    ]
    if last_on_board(experiments):  # what was logged may be out of date
        reason, warnings = without_alarm(reason), list(filter(without_alarm, warnings))
    if hot := left_heating(experiments, events, live):
        reason, extra["alarm"] = f"{alarm_about(hot)} {reason}", True
    extra["warnings"] = list(dict.fromkeys([*(last.warnings if last else []), *warnings]))
    pending = still_to_run(last_batch(experiments))
    if pending and status not in ("converged", "stopped"):
        designs = [experiment.design for experiment in pending]
        extra |= {"design": designs[0], "designs": designs, "solver": pending[0].solver}
    return Outcome.of(status, reason, last, **extra)


def outcome_of(history: History) -> Outcome:
    return logged_outcome(
        history.setup, history.experiments, history.iterations, history.events, history.live
    )
