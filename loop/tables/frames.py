"""A log as pandas frames."""

from typing import TYPE_CHECKING, Any

from loop.log.history import History

if TYPE_CHECKING:
    import pandas as pd


def frame_of(rows: Any) -> "pd.DataFrame":
    import pandas as pd  # slow to import, and most commands never need it

    return pd.DataFrame(rows)


def iterations(history: History) -> "pd.DataFrame":
    rows = []
    for iteration in history.iterations:
        row: dict[str, Any] = {
            "iteration": iteration.number,
            "experiments": len(iteration.experiments),
        }
        for name, p in (iteration.parameters | iteration.quantities).items():
            row |= {name: p.value, f"{name} std": p.std, f"{name} relative_ci": p.relative_ci}
        scores = {f"{name} criterion": score for name, score in iteration.criteria.items()}
        row |= scores | {"forecast": iteration.forecast, "forecast_cost": iteration.forecast_cost}
        if len(iteration.models) > 1:
            row["leading model"] = iteration.model
            row |= {f"{label} probability": m.probability for label, m in iteration.models.items()}
        rows.append(row)
    return frame_of(rows)


def experiments(history: History) -> "pd.DataFrame":
    shown = (
        "origin",
        "status",
        "source",
        "started",
        "seconds",
        "note",
        "design",
        "sitting",
        "batch",
        "cost",
    )
    return frame_of(
        [
            {"experiment": e.number} | {key: getattr(e, key) for key in shown}
            for e in history.experiments
        ]
    )


def measurements(history: History) -> "pd.DataFrame":
    return frame_of(
        [
            {"experiment": e.number, "time": sample.time}
            | sample.readings
            | {f"{name} flag": why for name, why in sample.flags.items()}
            for e in history.experiments
            for sample in history.measurements(e.number)
        ]
    )
