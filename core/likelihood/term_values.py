"""The library's terms on data, with a clear error where a term is undefined."""

from collections.abc import Mapping

import numpy as np

from blade.core.base.arrays import Columns, Floats
from blade.core.base.errors import InputError
from blade.core.model.expressions import Expression, evaluate, names_in
from blade.core.model.library import Library

# Beyond this, sums of squares of weighted rows overflow.
_LARGEST = 1e100
_LARGEST_VALUE = 1e60


def require_in_range(columns: Mapping[str, Floats | float], prefix: str = "") -> None:
    for name, values in columns.items():
        peak = float(np.nanmax(np.abs(values), initial=0.0))
        if peak and not 1 / _LARGEST_VALUE < peak < _LARGEST_VALUE:
            raise InputError(
                "measurements",
                f"{prefix}{name} peaks at {peak:g}, which is too extreme to compute with; use another unit, "
                "or retract the measurements concerned",
            )


def require_defined(library: Library, columns: Columns) -> None:
    """Refuse a term that is undefined where all of its variables were measured."""
    require_in_range(columns)
    for term in library.terms:
        names = sorted(names_in(term.expression))
        if not names or term.form or not set(names) <= set(columns):
            continue
        if term.powers is not None:
            peaks = {name: np.nanmax(np.abs(columns[name]), initial=0.0) for name in names}
            if evaluate(term.expression, peaks) < _LARGEST:
                continue
        measured = np.logical_and.reduce([np.isfinite(columns[name]) for name in names])
        values = evaluate(term.expression, columns)
        faults = np.flatnonzero(measured & ~(np.abs(values) < _LARGEST))
        if faults.size:
            place = ", ".join(f"{name} = {columns[name].flat[faults[0]]:g}" for name in names)
            fault = "undefined" if term.powers is None else "too large to compute with"
            raise InputError(
                "library",
                f"the term {term.name} is {fault} at {place}; "
                "change or remove the term, or retract the measurements concerned",
            )


def term_values(library: Library, columns: Columns) -> Floats:
    """Shape (terms, places)."""
    values = np.empty((len(library.terms), *np.shape(columns[library.variables[0]])))
    for row, term in zip(values, library.terms, strict=True):
        row[...] = finite_value(term.expression, columns)
    return values


def finite_value(expression: Expression, columns: Columns) -> Floats:
    """An estimate of the data may stray just outside a term's domain; there the term counts as zero."""
    values = evaluate(expression, columns)
    flat = values.reshape(-1)
    # One sum of squares is the quickest test that every value is usable.
    if np.vdot(flat, flat) < _LARGEST**2:
        return values
    return np.where(np.abs(values) < _LARGEST, values, 0.0)
