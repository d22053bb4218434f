"""An outcome in words and rounded numbers, the same in the terminal and on the page."""

import math
import re
from dataclasses import dataclass
from itertools import groupby

from loop.log.entries import HOURS, Design, Parameter, SolverReport, amount, forecast_in_words
from loop.log.outcome import Outcome

HEADLINES = {
    "converged": "Converged",
    "stopped": "Stopped short of the threshold",
    "waiting": "Waiting for a result",
    "running": "Running",
    "interrupted": "Interrupted",
    "failed": "The device failed",
    "estimated": "Estimated",
    "designed": "Designed",
}
NOTABLY_WIDER = 1.15

# Control characters but tab and newline, those that reorder text, and those no file can hold.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of show."""
    lines = text.replace("\r\n", "\n")
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), lines)


def number(value: float | None, digits: int = 4) -> str:
    return "–" if value is None else f"{value + 0.0:.{digits}g}"


def percent(fraction: float) -> str:
    return f"{100 * fraction:,.0f} %" if 1 <= fraction < 1e4 else f"{100 * fraction:.3g} %"


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02d}:{rest:02d}" if hours else f"{minutes}:{rest:02d}"


def with_unit(name: str, units: dict[str, str]) -> str:
    return f"{name} ({units[name]})" if units.get(name, name) not in ("", name) else name


def rounded(value: float, parameter: Parameter) -> str:
    """To as many digits as the parameter's interval makes meaningful."""
    width = parameter.relative_ci
    digits = min(max(2 - math.floor(math.log10(width)), 3), 10) if width else 4
    return f"{value:#.{digits}g}".removesuffix(".")


def levels(setting: float | list[float]) -> str:
    """A stepped input reads `100 ×7, 0 ×3`."""
    if not isinstance(setting, list):
        return number(setting, 6)
    runs = [(level, len(list(run))) for level, run in groupby(map(number, setting))]
    return ", ".join(level if count == 1 else f"{level} ×{count}" for level, count in runs)


@dataclass(frozen=True)
class ParameterRow:
    name: str
    value: str
    unit: str
    interval: str
    width: str
    threshold: str
    ratio: float | None  # width over threshold; None without a threshold

    @property
    def met(self) -> bool:
        return self.ratio is not None and self.ratio <= 1

    @property
    def verdict(self) -> str:
        return "" if self.ratio is None else "met" if self.met else "too wide"


def parameter_rows(outcome: Outcome, kind: str = "Parameter") -> list[ParameterRow]:
    rows = []
    for name, found in (outcome.parameters if kind == "Parameter" else outcome.quantities).items():
        width, threshold = found.relative_ci, outcome.thresholds.get(name)
        ratio = (math.inf if width is None else width / threshold) if threshold else None
        ends = [rounded(end, found) for end in found.interval or ()]
        rows.append(
            ParameterRow(
                name,
                rounded(found.value, found),
                outcome.units.get(name, ""),
                " to ".join(ends) or "undetermined",
                "–" if width is None else f"±{percent(width)}",
                f"±{percent(threshold)}" if threshold else "none",
                ratio,
            )
        )
    return rows


def kinds(outcome: Outcome) -> list[str]:
    """Of the estimates that it has."""
    return ["Parameter", *["Quantity"] * bool(outcome.quantities)]


def headline(outcome: Outcome) -> str:
    title = HEADLINES.get(outcome.status, outcome.status)
    if outcome.alarm:
        return f"{title}, and the heaters may still be on"
    return title if outcome.adequate else f"{title}, but the model does not fit"


def design_title(outcome: Outcome) -> str:
    title = "Latest design" if outcome.status == "running" else "Next experiment"
    title = f"Next {len(outcome.designs)} experiments" if outcome.designs[1:] else title
    return f"{title}, chosen by {how}" if (how := choice(outcome.solver or {})) else title


def choice(solver: SolverReport) -> str:
    """The criterion, and how it was used."""
    robust = f", over {solver['samples']} plausible values" if solver.get("samples", 1) > 1 else ""
    return solver.get("criterion", "") + " per cost" * solver.get("per_cost", False) + robust


def certificate(solver: SolverReport | None) -> str:
    """Empty without one."""
    if not solver or (efficiency := solver.get("efficiency")) is None:
        return ""
    among = f"the {solver['examined']:,} designs that the search examined"
    if solver["efficiency_over"] == "allowed":
        among = "all allowed designs"
    return f"At least {100 * efficiency:.1f} % efficient against as many runs from {among}."


def replicates(designs: list[Design]) -> list[tuple[Design, int]]:
    """Each distinct design with its number of runs, in order of their inputs."""
    distinct = {repr(design): design for design in designs}.values()
    return [(one, designs.count(one)) for one in sorted(distinct, key=lambda d: list(d.values()))]


def tone(outcome: Outcome) -> str:
    """good, doubtful, bad or neutral."""
    if outcome.status == "failed" or outcome.alarm:
        return "bad"
    if outcome.status in ("stopped", "interrupted") or not outcome.adequate:
        return "doubtful"
    return "good" if outcome.status == "converged" else "neutral"


def findings(outcome: Outcome) -> dict[str, str]:
    """What the parameter table leaves unsaid, by topic."""
    found = {}
    if len(outcome.parameters) > 1 and outcome.weakest:
        found["Least-known direction"] = f"{outcome.weakest}."
    if outcome.cost:
        found["Lab time" if outcome.cost_unit == HOURS else "Cost"] = (
            f"{amount(outcome.cost, outcome.cost_unit)} so far."
        )
    if more := forecast_in_words(outcome.forecast, outcome.forecast_cost, outcome.cost_unit):
        found["Forecast"] = f"{more} to meet the threshold."
    if outcome.miss:
        worst = sorted(
            outcome.miss, key=lambda y: -outcome.miss[y] / (outcome.noise["sigma"][y] or 1)
        )
        sizes = (
            f"{y} {number(outcome.miss[y], 2)} {outcome.units.get(y, '')}".strip()
            for y in worst[:4]
            if outcome.miss[y]
        )
        found["Systematic miss"] = f"{', '.join(sizes) or 'none beyond the noise'}."
    if (outcome.sittings or 0) > 1:
        across = outcome.noise.get("across", "runs")
        found["Sittings"] = f"{outcome.sittings}; the intervals take {across} as independent."
    factors = [factor for factor in outcome.noise.get("widening", {}).values() if factor]
    if factors:
        span = " to ".join(dict.fromkeys(f"{f:,.1f}" for f in (min(factors), max(factors))))
        why = ", to allow for errors that the textbook takes as known and independent"
        found["Interval widths"] = (
            f"{span} times the textbook's{why if max(factors) > NOTABLY_WIDER else ''}."
        )
    return found
