"""Which columns hold positions, and what the axes of space are called."""

from itertools import combinations

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError, quoted
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.meaning.runs import cell_numbers, labelled_runs, stated_run_columns
from blade.core.files.notation.names import axis_letter, is_space_name, may_be_coordinate, valid_name
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.table import FEWEST_POSITIONS, Column, Table

_MOST_TRIED = 6


def find_space(
    table: Table,
    clock: Column | None,
    taken: set[Column],
    declared: DeclaredSystem,
    options: ReadOptions,
    log: ReadingLog,
) -> list[Column]:
    """The columns of positions: those that are asked for, or those named so that form a grid with time."""
    stated = _stated(table, clock, taken, declared, options)
    found = stated if clock is None else _with_further_axes(table, clock, stated, taken, options)
    labels = [column.label for column in found]
    if declared.space == [] and (found or options.space):
        axes = ", ".join(f'"{axis}"' for axis in axis_names(found) or "x")
        grid = f" on a grid in {_listed(labels)}" if len(found) > 1 else ""
        raise InputError(
            "file", f"it holds a field{grid}, which needs a PDE campaign; set system.space to [{axes}]"
        )
    wanted = len(declared.space or options.space_names)
    if len(found) > (wanted or 3):
        cure = "set system.space to match" if declared.space else f"set `space={','.join(labels)}`"
        raise InputError(
            "space",
            f"the values lie on a grid in {_listed(labels)}; "
            + (f"if these are all positions, {cure}" if len(found) <= 3 else "a field has three axes at most")
            + f"; if {quoted(labels[-1])} tells runs apart, set `run={labels[-1]}`",
        )
    for column in found[len(stated) or 1 :]:
        if (count := len(np.unique(column.values[column.present]))) < FEWEST_POSITIONS:
            log.note(
                f"{quoted(column.title)} was read as an axis, though {count} positions are too few for "
                f"derivatives; if it tells runs apart, set `run={column.label}`."
            )
    if declared.space and len(found) == wanted:
        matched = [table.matching(name, found) for name in declared.space]
        if len({own[0] for own in matched if len(own) == 1}) == wanted:
            return [own[0] for own in matched]
    return found if options.space else sorted(found, key=lambda column: axis_letter(column.label) or "~")


def axis_names(space: list[Column]) -> list[str]:
    """One letter for each, which spells its derivatives."""
    own = [valid_name(c.label) if len(c.label) == 1 and c.label != "t" else None for c in space]
    if len(space) == 1:
        return [own[0] or "x"]
    names = [axis_letter(column.label) or letter or "" for column, letter in zip(space, own, strict=True)]
    is_spelled = {*map(len, names)} == {1} and len(set(names)) == len(names)
    return names if is_spelled else list("xyz"[: len(space)])


def _stated(
    table: Table, clock: Column | None, taken: set[Column], declared: DeclaredSystem, options: ReadOptions
) -> list[Column]:
    if table.is_field:
        return table.space
    if declared.space == []:
        return []
    if options.space is not None:
        names = [options.space] if table.matching(options.space) else options.space_names
        return [table.find(name, "space") for name in names or [options.space]]
    free = [
        c
        for c in table.columns
        if c.kind == "number" and c is not clock and c not in taken and not c.labels_runs
        if not any(c in table.matching(name) for name in options.run)
    ]
    named = [found[0] for name in declared.space or () if (found := table.matching(name, free))]
    for column in [] if named else [column for column in free if is_space_name(column.label)]:
        if declared.space or (clock is not None and _forms_grid(clock.values, column.values)):
            return [column]
    return list(dict.fromkeys(named))


def _forms_grid(time: Floats, space: Floats) -> bool:
    positions = np.unique(space)
    if not FEWEST_POSITIONS <= len(positions) <= len(space) / 2:
        return False
    times = np.unique(time)
    cells = np.unique(cell_numbers(time, space))
    return len(times) * FEWEST_POSITIONS <= len(cells) and len(cells) >= 0.7 * len(times) * len(positions)


def _with_further_axes(
    table: Table, clock: Column, space: list[Column], taken: set[Column], options: ReadOptions
) -> list[Column]:
    """Values at the same pairs of coordinates at each time would pass for many runs, or for one line."""
    chosen = [table.find(name, "run") for name in options.run]
    others = [
        column
        for column in table.columns
        if column not in {*taken, *chosen, *space, clock} and column.kind == "number"
        if may_be_coordinate(column.label) and column.frames is None
    ][:_MOST_TRIED]
    if not others or len(space) + len(others) < 2 or (options.groups == "runs" and space) or table.has_frames:
        return space
    stated = [
        column for column in stated_run_columns(table, taken, options) if column not in (*space, *others)
    ]
    rows = max((run.rows for run in labelled_runs(table, stated)), key=len)
    if space and len(np.unique(space[0].values[rows])) == 1:
        rows = np.arange(len(table))
    time = clock.values[rows]
    if not space:
        pairs = ((a, b) for a, b in combinations(others, 2) if _is_axis(time, a.values[rows], b.values[rows]))
        space = list(next(pairs, ()))
    for column in others if space else ():
        places = cell_numbers(*(own.values[rows] for own in space))
        if column not in space and _is_axis(time, places, column.values[rows], len(space)):
            space = [*space, column]
    return space


def _is_axis(time: Floats, places: Floats, other: Floats, dimensions: int = 1) -> bool:
    """Whether `other` divides the `places` further, in the same way at each time."""
    finer = cell_numbers(places, other)
    count, cells = len(np.unique(finer)), len(np.unique(cell_numbers(time, finer)))
    levels = [len(np.unique(own)) for own in (places, other)]
    # The same line, in other units or numbered, goes steadily with the first. A radius goes with a plane.
    steps = np.diff(other[np.argsort(places, kind="stable")])
    is_implied = count == levels[0] and (dimensions > 1 or (steps >= 0).all() or (steps <= 0).all())
    is_repeated = cells >= max(0.7 * len(np.unique(time)), 1.5) * count
    return min(levels) > 1 and count >= 4 and not is_implied and is_repeated


def _listed(labels: list[str]) -> str:
    *first, last = map(quoted, labels)
    return f"{', '.join(first)} and {last}"
