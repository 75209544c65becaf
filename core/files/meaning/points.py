"""Rows that carry their own time derivatives, as points."""

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.errors import InputError
from blade.core.files.lazy_points import LazyPoints
from blade.core.files.meaning.runs import answer_column
from blade.core.files.report import ReadingLog
from blade.core.files.tables.table import Table
from blade.core.measurements import Measurement, Point
from blade.core.measurements.grids import nested_lists


def complete_rows(table: Table, values: dict[str, Floats], targets: list[str], log: ReadingLog) -> Indices:
    """A point needs all its variables, and at least one derivative."""
    lacks_variable = np.any(
        [np.isnan(column) for name, column in values.items() if name not in targets], axis=0
    )
    lacks_targets = np.all([np.isnan(values[target]) for target in targets], axis=0)
    table.report_skipped(lacks_variable, "a variable is missing", log)
    table.report_skipped(lacks_targets & ~lacks_variable, "no derivative", log)
    rows = np.flatnonzero(~lacks_variable & ~lacks_targets)
    if rows.size == 0:
        raise InputError("file", f"no row has a value for each of {', '.join(values)}")
    return rows


def build_points(
    table: Table, rows: Indices, values: dict[str, Floats], spreads: dict[str, Floats], in_campaign: bool
) -> LazyPoints:
    answers = answer_column(table) if in_campaign else None

    def build(chosen: slice) -> list[Measurement]:
        records = zip(*(nested_lists(column[rows[chosen]]) for column in values.values()), strict=True)
        return [
            Point.model_construct(
                kind="point",
                values=dict(zip(values, record, strict=True)),
                uncertainty={name: float(spread[row]) for name, spread in spreads.items() if spread[row] > 0},
                suggestion_id=(answers.text_of(answers.values[row]) or None) if answers else None,
            )
            for row, record in zip(rows[chosen].tolist(), records, strict=True)
        ]

    return LazyPoints(len(rows), build)
