"""A log as tidy tables, and the sheet that a person fills in at the bench."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from loop.errors import InputError
from loop.log.entries import Design, Experiment, Measurement, Setup
from loop.log.history import History
from loop.tables.columns.headers import FLAG_SUFFIX, split_unit
from loop.tables.formats.text import read_bytes, read_text
from loop.tables.formats.workbook import is_workbook, open_sheets
from loop.tables.formats.writing import Value, write_table
from loop.tables.run import Layout

Rows = list[Sequence[Value]]

NOT_DUE = "n/a"
NOT_FITTED = "not_fitted"  # the folder for runs that are not complete


def export(history: History, folder: Path | None, format: str) -> list[Path]:
    """Write the measurements, parameters and experiments into `folder`, and return the files."""
    if format not in ("csv", "xlsx"):
        raise InputError(f"'{format}' is not a format. Choose from csv, xlsx.")
    folder = folder or history.path.with_name(f"{history.path.stem}-tables")
    if folder.is_file():
        raise InputError(f"{folder}: is a file. An export is several tables, so name a folder.")
    tables = _measurement_tables(history)
    tables["parameters"] = _estimates(history, "parameter")
    if any(iteration.quantities for iteration in history.iterations):
        tables["quantities"] = _estimates(history, "quantity")
    tables["experiments"] = _experiments(history)
    files = {folder / f"{stem}.{format}": rows for stem, rows in tables.items()}
    for path, rows in files.items():
        if path.is_file() and _first_cell(path) != rows[0][0]:
            raise InputError(
                f"{path}: is not from an earlier export, and would be replaced. "
                "Move it, or choose another folder."
            )
    for path, rows in files.items():
        if len(rows) > 1 or not path.stem.startswith("measurements"):
            write_table(path, rows)
        elif path.is_file():  # from an earlier export, before its runs changed status
            _remove(path)
    return [path for path in files if path.is_file()]


def write_sheet(
    path: Path,
    layout: Layout,
    designs: Sequence[Design],
    times: Sequence[float] = (),
    switches: Sequence[float] = (),
    due: Sequence[Sequence[str]] = (),
) -> None:
    """Write a CSV with the inputs filled in and the outputs empty, replacing any at `path`.

    Each design has a row, unless it is a time series, which comes alone. `due` has the outputs
    to read at each of the times, unless all are.
    """
    names = list(dict.fromkeys(layout.inputs + layout.outputs + layout.conditions))

    def level(name: str, time: float, design: Design = designs[0]) -> float | None:
        levels = design.get(name, layout.defaults.get(name)) if name in layout.inputs else None
        if isinstance(levels, list):
            return levels[max(bisect_right(switches, time + 1e-9) - 1, 0)]
        return levels

    header = _headers(names, layout.units)
    if not layout.series:
        write_table(path, [header, *([level(name, 0, one) for name in names] for one in designs)])
        return
    moments = [round(float(time), 9) for time in times]
    read = list(zip(moments, due or [layout.outputs] * len(moments), strict=True))
    # A switch between two samples needs a row of its own, or the level would change too late.
    read += [(time, ()) for time in {round(float(time), 9) for time in switches} - set(moments)]
    rows: Rows = [[*_headers(["time"], {"time": layout.time_unit}), *header]]
    for time, wanted in sorted(read, key=lambda row: row[0]):
        unwanted = set(layout.outputs) - {*wanted, *layout.inputs} if layout.own_clock else ()
        rows.append([time, *(NOT_DUE if n in unwanted else level(n, time) for n in names)])
    write_table(path, rows)


def _headers(names: Iterable[str], units: Mapping[str, str]) -> list[str]:
    """Each name with its unit, where the two can be told apart again."""
    return [
        header if split_unit(header := f"{name} ({units.get(name, '')})")[1] else name
        for name in names
    ]


def _measurement_tables(history: History) -> dict[str, Rows]:
    """A table for every place that a run could be in, so that outdated files are known too."""
    groups: dict[str, list[tuple[Experiment, Measurement]]] = {}
    series = history.setup.series
    for experiment in history.experiments:
        stem = f"measurements_{experiment.number:03d}" if series else "measurements"
        fitted, apart = groups.setdefault(stem, []), groups.setdefault(f"{NOT_FITTED}/{stem}", [])
        samples = history.measurements(experiment.number)
        if samples and not series:  # a rig may report one experiment's readings in parts
            readings = {name: v for sample in samples for name, v in sample.readings.items()}
            flags = {name: why for sample in samples for name, why in sample.flags.items()}
            samples = [Measurement(None, readings, flags)]
        group = fitted if experiment.status == "complete" else apart
        group.extend((experiment, sample) for sample in samples)
    return {stem: _measurements(history.setup, group) for stem, group in groups.items()}


def _measurements(setup: Setup, samples: list[tuple[Experiment, Measurement]]) -> Rows:
    reported = dict.fromkeys(name for _, sample in samples for name in sample.readings)
    names = list(dict.fromkeys([*setup.inputs, *setup.outputs, *reported]))
    has_flag = {name for _, sample in samples for name in sample.flags}
    flagged = [name for name in names if name in has_flag]
    taken = "experiment" in map(str.casefold, names)
    rows: Rows = [
        [
            "experiment number" if taken else "experiment",
            *(_headers(["time"], {"time": setup.time_unit}) if setup.series else []),
            *_headers(names, setup.units),
            *(name + FLAG_SUFFIX for name in flagged),
        ]
    ]
    for experiment, sample in samples:
        # An input that the rig does not report was as designed.
        designed = {
            name: level
            for name, level in (experiment.design or {}).items()
            if not isinstance(level, list) and not (setup.series and name in reported)
        }
        readings = designed | sample.readings
        rows.append(
            [
                experiment.number,
                *([sample.time] if setup.series else []),
                *map(readings.get, names),
                *(sample.flags[n] or "flagged" if n in sample.flags else None for n in flagged),
            ]
        )
    return rows


def _estimates(history: History, kind: str) -> Rows:
    """Of the model that led at each iteration, which is named if there were ever rivals."""
    rivals = any(len(iteration.models) > 1 for iteration in history.iterations)
    header = f"iteration experiments {kind} value unit std lower upper relative_ci"
    rows: Rows = [header.split() + ["model", "probability"] * rivals]
    for iteration in history.iterations:
        leader = iteration.models.get(iteration.model)
        for name, estimate in (
            iteration.parameters if kind == "parameter" else iteration.quantities
        ).items():
            rows.append(
                [
                    iteration.number,
                    len(iteration.experiments),
                    name,
                    estimate.value,
                    history.setup.units.get(name),
                    estimate.std,
                    *(estimate.interval or (None, None)),
                    estimate.relative_ci,
                    *(
                        [iteration.model, leader.probability]
                        if rivals and leader
                        else [None] * 2 * rivals
                    ),
                ]
            )
    return rows


def _experiments(history: History) -> Rows:
    designs = [_flat(experiment.design or {}) for experiment in history.experiments]
    settings = list(dict.fromkeys(name for design in designs for name in design))
    facts = ["origin", "status", "source", "started", "seconds", "note"]
    rows: Rows = [
        [
            "experiment",
            *facts,
            "criterion",
            *(f"designed {name}" for name in settings),
            "sitting",
            "batch",
            "cost",
        ]
    ]
    for experiment, design in zip(history.experiments, designs, strict=True):
        rows.append(
            [
                experiment.number,
                *(getattr(experiment, fact) for fact in facts),
                (experiment.solver or {}).get("criterion"),
                *map(design.get, settings),
                experiment.sitting,
                experiment.batch,
                experiment.cost,
            ]
        )
    return rows


def _flat(design: Design) -> dict[str, float]:
    flat: dict[str, float] = {}
    for name, levels in design.items():
        if isinstance(levels, list):
            flat |= {f"{name} step {step}": level for step, level in enumerate(levels, 1)}
        else:
            flat[name] = levels
    return flat


def _first_cell(path: Path) -> object:
    content = read_bytes(path)
    if not is_workbook(content):
        return read_text(path).partition(",")[0]
    sheets = open_sheets(content, str(path)).values()
    return next((row.cells[0] for sheet in sheets for row in sheet.rows()), None)


def _remove(path: Path) -> None:
    try:
        path.unlink()
    except OSError as error:
        raise InputError(f"{path}: is outdated and cannot be removed. Delete it.") from error
