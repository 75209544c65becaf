"""Measurements and coefficients as CSV, in which no text can act as a formula."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import product, repeat

import numpy as np

from blade.core.export.terms import fitted_constants
from blade.core.forecast import ForecastResult
from blade.core.measurements import Field, Measurement, Point, Trajectory
from blade.core.measurements.grids import nested_lists
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings

# Where the list separator is a semicolon, a spreadsheet starts a new cell after one, quoted or not.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[\s\"]{0,100}[=+\-@＝＋－＠])")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
# Without it Excel reads a legacy code page. It is left out of plain ASCII, for simpler programs.
_BYTE_ORDER_MARK = "\ufeff"
_NOTES = ("label", "held", "continues")

Value = float | str | None


def coefficients_csv(model: ModelDocument) -> str:
    """A constant or parameter has no target. Where it varies, each run follows, named in that column."""
    rows: list[list[Value]] = [["target", "term", "coefficient", "std", "low", "high", "inclusion"]]
    rows += [
        [equation.target, term.name, term.coefficient, term.std, *term.interval, term.inclusion]
        for equation in model.equations
        for term in equation.terms
    ]
    rows += [[None, one.name, one.mean, one.std, *one.interval, None] for one in fitted_constants(model)]
    for one in model.parameters:
        rows.append([None, one.name, one.mean, one.std, *one.interval, None])
        rows += [
            [run.label or run.measurement, one.name, run.mean, run.std, *run.interval, None]
            for run in one.by_run or ()
        ]
    return csv_text(rows)


def measurements_csv(settings: CampaignSettings, measurements: Mapping[str, Measurement]) -> str:
    """One row for each point, each time of a run, and each time and position of a field, by id."""
    system, stored = settings.system, list(measurements.values())
    present = dict.fromkeys(name for own in stored for name in (*_axes(own, system.space), *own.values))
    declared = ["t", *system.space, *settings.variables, *system.targets]
    names = [name for name in dict.fromkeys([*declared, *present]) if name in present or not stored]
    uncertain = [name for name in names if any(name in measurement.uncertainty for measurement in stored)]
    headers = [header(name, system.units.get(name)) for name in names]
    notes = {identifier: _notes(own) for identifier, own in measurements.items()}
    noted = [name for name in _NOTES if any(own.get(name) for own in notes.values())]
    lines = [_line(["measurement", "kind", *headers, *(f"{name}_std" for name in uncertain), *noted])]
    for identifier, measurement in measurements.items():
        start = f"{_cell(identifier)},{measurement.kind},"
        end = "".join("," + _cell(measurement.uncertainty.get(name)) for name in uncertain)
        end += "".join("," + _cell(notes[identifier].get(name)) for name in noted)
        for columns in _blocks(measurement, system.space):
            cells = (_cells(columns.get(name), _length(columns)) for name in names)
            lines += (start + ",".join(row) + end for row in zip(*cells, strict=True))
    return _document(lines)


def forecast_csv(settings: CampaignSettings, result: ForecastResult) -> str:
    """One row for each time, or each time and position, with each state's mean and the ends of its band."""
    units, axes = settings.system.units, ["t", *settings.system.space]
    bands = {"mean": result.mean, "lower": result.lower, "upper": result.upper}
    columns = {
        header(f"{name}_{band}", units.get(name)): np.array(values[name], dtype=object).ravel()
        for name in result.mean
        for band, values in bands.items()
    }
    places = product(result.t, *(getattr(result, own) for own in "xyz"[: len(axes) - 1]))
    rows = ([*place, *values, result.level] for place, *values in zip(places, *columns.values(), strict=True))
    headers = [*(header(axis, units.get(axis)) for axis in axes), *columns, "level"]
    return _document([_line(headers), *map(_line, rows)])


def csv_text(rows: Iterable[Iterable[Value]]) -> str:
    return _document(map(_line, rows))


def header(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _notes(run: Measurement) -> dict[str, str | None]:
    """What is said of a run as a whole."""
    if not isinstance(run, Trajectory):
        return {}
    return dict(zip(_NOTES, (run.label, " ".join(run.held), "true" if run.continues else None), strict=True))


def _axes(measurement: Measurement, space: list[str]) -> list[str]:
    return [] if isinstance(measurement, Point) else ["t", *space]


def _blocks(measurement: Measurement, space: list[str]) -> Iterator[Mapping[str, Value | list[float | None]]]:
    """Runs of rows, in which a name has a list or one value for all."""
    if isinstance(measurement, Point):
        yield measurement.values
    elif isinstance(measurement, Field):
        grids = {name: measurement.grid(name) for name in measurement.values}
        places = np.meshgrid(*list(measurement.axes.values())[1:], indexing="ij")
        positions = {axis: nested_lists(own.ravel()) for axis, own in zip(space, places, strict=True)}
        for index, time in enumerate(measurement.t):
            snapshot = {name: nested_lists(grid[index].ravel()) for name, grid in grids.items()}
            yield {**snapshot, "t": time, **positions}
    else:
        yield {**measurement.values, "t": [*measurement.t]}


def _length(columns: Mapping[str, object]) -> int:
    return max((len(column) for column in columns.values() if isinstance(column, list)), default=1)


def _cells(column: Value | list[float | None], length: int) -> Iterable[str]:
    return map(_cell, column) if isinstance(column, list) else repeat(_cell(column), length)


def _cell(value: Value) -> str:
    if not isinstance(value, str):
        return "" if value is None else repr(value)
    text = _FORMULA_START.sub("'", value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _line(values: Iterable[Value]) -> str:
    return ",".join(map(_cell, values))


def _document(lines: Iterable[str]) -> str:
    text = "\r\n".join(lines) + "\r\n"
    return text if text.isascii() else _BYTE_ORDER_MARK + text
