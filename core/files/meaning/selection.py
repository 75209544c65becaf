"""Reading only a part of the data: rows by their values, a window of time, or runs by their labels."""

from pathlib import PurePosixPath

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.meaning.runs import Run, filled_down
from blade.core.files.notation.names import folded
from blade.core.files.notation.numbers import parse_number
from blade.core.files.options import ReadOptions, pairs
from blade.core.files.report import ReadingLog
from blade.core.files.tables.table import Table


def select_rows(table: Table, options: ReadOptions, log: ReadingLog) -> None:
    accepted: dict[str, list[str]] = {}
    for name, value in pairs(options.select):
        accepted.setdefault(name, []).append(value)
    for name, texts in accepted.items():
        column = table.find(name, "select")
        levels = {text: float(code) for code, text in enumerate(column.texts)}
        values = filled_down(column.values)
        chosen = np.zeros(len(table), dtype=bool)
        for text in texts:
            codes = [code for own, code in levels.items() if folded(own) == folded(text)]
            matches = np.isin(values, codes) if levels else values == parse_number(text)
            if not matches.any():
                hint = f"; {nearest_hint(text, levels)}" if levels else ""
                raise InputError("select", f"no row has {quoted(text)} in {quoted(column.title)}{hint}")
            chosen |= matches
        table.report_skipped(~chosen, "not selected", log)
        column.values = values
        table.keep(chosen)


def select_runs(
    table: Table, runs: list[Run], time: Floats | None, options: ReadOptions, log: ReadingLog
) -> list[Run]:
    """The runs that `label` chooses, each cut to the window from `start` to `end`."""
    if options.label:
        chosen = {index for text in options.label for index in _labelled(runs, text)}
        if len(chosen) < len(runs):
            log.note(f"The chosen labels leave out {len(runs) - len(chosen):,} of the {len(runs):,} runs.")
            log.use("label")
        runs = [runs[index] for index in sorted(chosen)]
    if options.start is None and options.end is None:
        return runs
    rows = np.concatenate([run.rows for run in runs])
    inside = _window(time, rows, options, log)
    table.report_skipped(rows[~inside[rows]], "outside the time window", log)
    cut = [Run(run.label, run.rows[inside[run.rows]], run.number) for run in runs]
    if empty := [run.title for run in cut if not run.rows.size]:
        listed = ", ".join(map(quoted, empty[:5])) + " and more" * (len(empty) > 5)
        log.note(f"These runs have no rows in the time window and were left out: {listed}.")
    return [run for run in cut if run.rows.size]


def _labelled(runs: list[Run], text: str) -> list[int]:
    """The runs that answer to a text most closely: by place, by the whole label, or by a part of it."""
    places = {f"#{at + 1}": at for at in range(len(runs))}
    if text in places and not any(run.label == text for run in runs):
        return [places[text]]
    for spell in (str.strip, lambda own: own.strip().casefold()):
        for names in (lambda run: [run.title], _parts, _values):
            if found := [at for at, run in enumerate(runs) if spell(text) in map(spell, names(run))]:
                return found
    # `A1,A2` lists two runs, but `A1, Drop 9` is a mistyped label where labels have parts.
    is_list = "," in text.strip(",") and (", " not in text or not any(", " in run.label for run in runs))
    if is_list:
        return [index for part in text.split(",") if part.strip() for index in _labelled(runs, part.strip())]
    hint = nearest_hint(text, [run.title for run in runs])
    raise InputError("label", f"no run is labelled {quoted(text)}; {hint}")


def _parts(run: Run) -> list[str]:
    return run.label.split(", ")


def _values(run: Run) -> list[str]:
    """`3` of `Subject 3`, and `cold` of `cold.csv`."""
    ends = [part.rpartition(" ")[2] for part in _parts(run)]
    stems = [PurePosixPath(part).stem for part in _parts(run) if part[-1:].isalpha()]
    return [*(end for end in ends if parse_number(end) is not None), *stems]


def _window(time: Floats | None, rows: Indices, options: ReadOptions, log: ReadingLog) -> Mask:
    option = "start" if options.start is not None else "end"
    if time is None:
        raise InputError(option, "these points have no time to choose by; name it with `time=COLUMN`")
    inside = np.ones(len(time), dtype=bool)
    # A time such as 3 * 0.1 misses its limit by a rounding error.
    for name, limit, sign in (("start", options.start, 1), ("end", options.end, -1)):
        if limit is not None:
            within = sign * (time - limit) >= -4 * np.spacing(abs(limit))
            inside &= within
            if not within[rows].all():
                log.use(name)
    if not inside[rows].any():
        span = f"{np.nanmin(time[rows]):.10g} to {np.nanmax(time[rows]):.10g}"
        raise InputError(option, f"no row is in the time window; t runs from {span}")
    return inside
