"""Which columns are the states, the inputs and their derivatives."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.errors import InputError, quoted
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.notation.names import (
    derivative_of,
    folded,
    is_index_name,
    is_run_name,
    is_well_name,
    time_rank,
    uncertainty_of,
    valid_name,
)
from blade.core.files.report import ColumnReport, ReadingLog, Role
from blade.core.files.tables.frames import distinct
from blade.core.files.tables.progressions import is_counter
from blade.core.files.tables.table import Column, Table, in_unit

# Beyond this, a table is far more likely a field or a spectrum than a system of equations.
_MOST_UNNAMED_STATES, _MOST_NAMED_STATES = 30, 64
_FEWEST_COUNTED_ROWS = 10


@dataclass
class Variables:
    states: dict[str, Column] = field(default_factory=dict)
    inputs: dict[str, Column] = field(default_factory=dict)
    derivatives: dict[str, Column] = field(default_factory=dict)
    uncertainties: dict[str, Column] = field(default_factory=dict)
    others: dict[Column, tuple[Role, str | None]] = field(default_factory=dict)
    """Time, space and labels, each with its name."""
    unused: dict[Column, str] = field(default_factory=dict)
    """With the reason."""

    @property
    def measured(self) -> dict[str, Column]:
        return self.states | self.derivatives | self.inputs

    @property
    def taken(self) -> set[Column]:
        return {*self.measured.values(), *self.uncertainties.values(), *self.others}

    def values(self, declared: DeclaredSystem, log: ReadingLog) -> dict[str, Floats]:
        return {
            name: in_unit(column, column.use(log), declared.units.get(name), log)
            for name, column in self.measured.items()
        }

    def spreads(self, declared: DeclaredSystem, log: ReadingLog) -> dict[str, Floats]:
        return {
            name: np.abs(in_unit(column, column.use(log), declared.units.get(name), log))
            for name, column in self.uncertainties.items()
            if name in self.measured
        }

    def report(
        self, table: Table, missing: Mapping[str, int], declared: DeclaredSystem
    ) -> list[ColumnReport]:
        roles = dict(self.others)
        groups: dict[Role, dict[str, Column]] = {
            "uncertainty": {name: c for name, c in self.uncertainties.items() if name in self.measured},
            "derivative": self.derivatives,
            "input": self.inputs,
            "state": self.states,
        }
        roles |= {column: (role, name) for role, named in groups.items() for name, column in named.items()}
        reports = []
        for column in sorted(table.columns, key=lambda column: column.position):
            role, name = roles.get(column, ("unused", None))
            reports.append(
                ColumnReport(
                    header=column.title,
                    name=name,
                    role=role,
                    unit=declared.units.get(name or "") or column.unit,
                    missing=missing.get(name or "", 0) if role != "uncertainty" else 0,
                    note=self.unused.get(column, _why_unused(column)) if role == "unused" else None,
                )
            )
        return reports


def named_variables(table: Table, declared: DeclaredSystem, space: list[str]) -> Variables:
    """The states and inputs that the user or the campaign names. None may read as a derivative in `space`."""
    variables = Variables()
    for option, names, found in (
        ("states", declared.states, variables.states),
        ("inputs", declared.inputs, variables.inputs),
    ):
        for name in names:
            exact = [c for c in table.columns if c.label in declared.names and c.label != name]
            column = table.find(name, option, [c for c in table.columns if c not in exact])
            if column.kind != "number":
                example = f"text such as {quoted(column.texts[0])}" if column.texts else "timestamps"
                raise InputError(option, f"{quoted(column.title)} holds {example}, not numbers")
            if column in variables.taken:
                raise InputError(
                    option, f"{quoted(column.title)} is chosen twice; give each variable its own column"
                )
            if not column.present.any():
                raise InputError(option, f"{quoted(column.title)} holds no values")
            keeps_name = (
                declared.settings is not None or name == valid_name(name, "".join(["t", *space])) != "t"
            )
            found[name if keeps_name else _fresh_name(column, variables, declared, space)] = column
    return variables


def derived_columns(table: Table, variables: Variables) -> dict[Column, tuple[Column, str]]:
    """Columns such as `x_t`, `dx/dt` or `x_err`, each with its variable's column and its suffix."""
    named = variables.states | variables.inputs
    numeric = [column for column in table.columns if column.kind == "number" and column.present.any()]
    derived = {}
    for column in numeric:
        base, suffix = derivative_of(column.label) or (uncertainty_of(column.label), "error")
        if base and column not in variables.taken and len(numeric) < 1000:
            others = [other for other in numeric if other is not column]
            found = [named[base]] if base in named else table.matching(base, others)
            found = found or [own for name, own in named.items() if folded(name) == folded(base)]
            if found and not time_rank(found[0].label, found[0].unit) > 1:
                derived[column] = (found[0], suffix)
    # `v_x` beside `v` is a component, unless `v_t` shows that these are points of a PDE.
    timed = {base for base, suffix in derived.values() if suffix == "t"}
    return {c: (base, suffix) for c, (base, suffix) in derived.items() if suffix[0] in "te" or base in timed}


def infer_states(
    table: Table,
    variables: Variables,
    derived: Collection[Column],
    runs: Sequence[Indices],
    declared: DeclaredSystem,
    among: Collection[Column] | None = None,
) -> None:
    """Every column of numbers that is no clock, counter, label or constant; if given, only those `among`."""
    taken = variables.taken
    axes = [column for column, (role, _) in variables.others.items() if role == "time"]
    candidates = []
    for column in table.columns:
        if column in taken or column in derived or column.kind != "number" or not column.present.any():
            continue
        if among is not None and column not in among:
            variables.unused[column] = "it has no derivative; `inputs=NAME` makes it an input"
        elif among is None and (reason := _not_a_state(column, runs, axes)):
            variables.unused[column] = reason
        else:
            candidates.append(column)
    varying = [column for column in candidates if among or _varies(column, runs)]
    states = varying or candidates
    if not states:
        reasons = (
            f"{quoted(column.title)}: {variables.unused.get(column, _why_unused(column))}"
            for column in [column for column in table.columns if column not in taken][:4]
        )
        raise InputError(
            "states",
            f"no column of measured values is left ({'; '.join(reasons) or 'there is only time'}); "
            "name one with `states=NAMES`",
        )
    are_named = all(column.header[:1].isalpha() for column in states)
    are_wells = all(is_well_name(c.label) for c in states) and len({c.label[0] for c in states}) > 2
    if len(states) > (_MOST_NAMED_STATES if are_named and not are_wells else _MOST_UNNAMED_STATES):
        raise InputError(
            "states",
            f"there are {len(states)} columns of values; choose some with `states=NAMES`, or, "
            "for a field, put the positions in the header and the times in the first column",
        )
    space = [name for role, name in variables.others.values() if role == "space" and name]
    for column in candidates:
        if column in states:
            variables.states[_fresh_name(column, variables, declared, space)] = column
        else:
            variables.unused[column] = "constant in each run; `inputs=NAME` makes it a parameter"


def attach_derived(variables: Variables, derived: dict[Column, tuple[Column, str]]) -> None:
    names = {column: name for name, column in (variables.states | variables.inputs).items()}
    for column, (base, suffix) in derived.items():
        if suffix != "error" and base in variables.states.values():
            variables.derivatives.setdefault(f"{names[base]}_{suffix}", column)
    names |= {column: name for name, column in variables.derivatives.items()}
    for column, (base, suffix) in derived.items():
        if suffix == "error" and base in names:
            variables.uncertainties[names[base]] = column


def _not_a_state(column: Column, runs: Sequence[Indices], clocks: list[Column]) -> str | None:
    values = column.values[column.present]
    if column.auxiliary:
        return column.auxiliary
    if (is_index_name(column.label) and is_counter(values)) or _numbers_rows(column, runs, clocks):
        return "it counts the rows"
    if not column.label:
        return f"it has no name; `columns=NAME=#{column.position}` gives it one"
    if is_run_name(column.label) and (values == np.round(values)).all():
        return "a label"
    if _is_clock(column, clocks):
        return "another clock"
    if not column.header and any(np.array_equal(column.values, clock.values) for clock in clocks):
        return "the same as time"
    if column.is_switch:
        return "a switch; `inputs=NAME` makes it an input"
    if len(values) < 3 <= len(column.values) / 3:
        return "too few values"
    if sum(not column.present[rows].any() for rows in runs[:200]) > min(len(runs), 200) / 3:
        return "many runs lack it"
    return None


def _is_clock(column: Column, clocks: list[Column]) -> bool:
    values = column.values[column.present]
    if time_rank(column.label, column.unit) < 2 or (np.diff(values) >= 0).sum() <= 0.8 * (len(values) - 1):
        return False
    if not (clocks and re.fullmatch(r"t ?\d+", column.label) and column.unit is None):
        return True
    # `t1` is as often a rising temperature, which doesn't keep step with time.
    return bool(np.corrcoef(values, clocks[0].values[column.present])[0, 1] > 0.9999)


def _numbers_rows(column: Column, runs: Sequence[Indices], clocks: list[Column]) -> bool:
    """Whatever it is called: it counts 1, 2, 3 through a long table, before time or across the runs."""
    values, is_before_time = column.values, any(column.position < clock.position for clock in clocks)
    if len(values) <= _FEWEST_COUNTED_ROWS or values.min() not in (0, 1):
        return False
    if is_before_time:
        return bool((np.diff(np.sort(values)) == 1).all())
    return len(runs) > 1 and bool((np.diff(values) == 1).all())


def _varies(column: Column, runs: Sequence[Indices]) -> bool:
    if column.frames is not None:
        snapshots = (distinct(column.frames[rows]) for rows in runs)
        return any(not np.array_equal(f.values, own[0].values, True) for own in snapshots for f in own[1:])
    return any(np.fmin.reduce(column.values[rows]) < np.fmax.reduce(column.values[rows]) for rows in runs)


def _why_unused(column: Column) -> str:
    if not column.present.any():
        return "empty"
    if column.auxiliary:
        return column.auxiliary
    if column.kind == "text":
        if not column.has_numbers:
            return f"text, such as {quoted(column.texts[0])}"
        return "mostly text; if that marks missing values, set `missing=MARK`"
    return "not among the variables" if column.kind == "number" else "timestamps"


def _fresh_name(column: Column, variables: Variables, declared: DeclaredSystem, space: list[str]) -> str:
    label, pieces = column.label or str(column.position), column.label.split()
    if " / " in column.header and len(pieces) == 2 and len(pieces[1]) <= 2 and pieces[1].isalpha():
        # `Weg x / m` gives a description, the symbol and the unit.
        label = pieces[1]
    stem = name = valid_name(label, "t" + "".join(axis for axis in space if len(axis) == 1))
    number = 1
    while name in ("t", *space, *variables.measured, *(declared.names if name != column.label else ())):
        number += 1
        name = f"{stem}{'_' if stem[-1].isdigit() else ''}{number}"
    return name
