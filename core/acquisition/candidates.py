"""The points that a campaign may suggest, with all that can be known of them before any data."""

import copy
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from blade.core.acquisition.costs import costs_of
from blade.core.base.arrays import Columns, Floats, Indices, Mask
from blade.core.model.expressions import evaluate, parse_constraint, satisfies
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings, Levels, Range

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# Term values held at once, so that memory doesn't grow with the pool times the library.
_CHUNK_VALUES = 250_000
# Squares of larger values overflow.
_LARGEST_VALUE = 1e140
# Gives exact duplicates a finite density.
_CLOSEST_NEIGHBORS = 1e-6
# The one column, all zero, of a design in which only the times are chosen. No variable can have this name.
NO_VARIABLE = "t"


class Candidates:
    """Rows of candidates. They are `listed` in a pool, or else drawn from bounds."""

    def __init__(
        self,
        settings: CampaignSettings,
        library: Library,
        columns: Columns,
        labels: Mapping[str, Sequence[object]] | None = None,
        listed: bool = True,
    ) -> None:
        assert settings.design is not None
        self.library = library
        self.columns, self.listed = columns, listed
        self.labels = {name: np.array(column, dtype=object) for name, column in (labels or {}).items()}
        self.size = len(columns[self.library.variables[0]])
        self.levels: Mapping[str, Floats] = {}
        """By stepped input, with the shape (levels, rows). Its column then holds their mean."""
        self.chances = np.broadcast_to(1.0, self.size)
        """Of each row in a random draw, up to a factor."""
        burst, self._dials = settings.design.burst, settings.design.dials
        self.are_reusable = not listed and burst is not None and burst.is_planned
        """Whether a row can be suggested again and again, since runs from it need not be the same."""
        # A field's variables can't be set: there a candidate is a place and a time.
        place = (*settings.system.space, "t")
        self.coordinates = (
            place if settings.system.space and {*place} <= {*columns} else self.library.variables
        )
        self._first_axis = columns[self.coordinates[0]]
        self.usable = np.ones(self.size, dtype=bool)
        self.exclusions: dict[str, int] = {}
        """How many rows each cause rules out."""
        self._trees: dict[tuple[str, ...], KDTree[None, None]] = {}
        self._density: Floats | None = None

        known = np.all([np.isfinite(columns[name]) for name in self.library.variables], axis=0)
        self.awaits_fields = not (known.any() if settings.design.snapshots else known.all())
        self._keep(known, "have no field around them (post one that covers them)")
        for text in settings.design.constraints:
            holds = satisfies(parse_constraint(text, columns, "design.constraints"), columns)
            self._keep(holds, "break design.constraints")
        self.costs = None if settings.design.cost is None else costs_of(settings.design.cost, columns)
        if self.costs is not None:
            self._keep(
                np.isfinite(self.costs) & (self.costs >= 0), "have a negative or undefined design.cost"
            )
        self.term_mean, self.term_spread = self._survey_terms()
        self.term_size = np.hypot(self.term_mean, self.term_spread)
        self.term_size[self.term_size == 0] = 1.0
        self.ranges = {name: _range(columns[name][self.usable]) for name in columns}

    def stepped(self, cost: str | None, paths: Columns, lengths: Floats, levels: Columns) -> "Candidates":
        """Runs through these candidates. `paths` (stretches, runs) holds what is set in each stretch."""
        runs = copy.copy(self)
        runs.columns = {n: levels[n].mean(axis=0) if n in levels else path[0] for n, path in paths.items()}
        runs._first_axis, runs._trees, runs.levels = runs.columns[self.coordinates[0]], {}, levels
        runs.size = len(runs._first_axis)
        runs.usable, runs.chances = np.ones(runs.size, dtype=bool), np.ones(runs.size)
        runs.costs = None if cost is None else lengths @ costs_of(cost, paths) / lengths.sum()
        return runs

    def point(self, row: int) -> dict[str, float | str]:
        unset = () if self.listed else (*self.levels, NO_VARIABLE)
        numbers = {name: float(column[row]) for name, column in self.columns.items() if name not in unset}
        return {**numbers, **{name: str(column[row]) for name, column in self.labels.items()}}

    def key(self, row: int) -> str:
        """A digest of the point. A pool's second and later copies of a row add their number."""
        point = self.point(row)
        digest = hashlib.blake2b(ascii(sorted(point.items())).encode(), digest_size=10).hexdigest()
        if not self.listed:
            return digest
        copies = len(self.copies_of(point, np.flatnonzero(self._first_axis[:row] == self._first_axis[row])))
        return f"{digest}-{copies}" if copies else digest

    def copies_of(self, point: Mapping[str, object], rows: Indices) -> Indices:
        return rows[self.disagreements(point, rows) == 0] if len(rows) else rows

    def disagreements(self, values: Mapping[str, object], rows: Indices) -> Floats:
        """For each row, in how many of its columns it differs from `values`."""
        count = np.zeros(len(rows))
        for name, value in values.items():
            if name in self.columns:
                count += self.columns[name][rows] != value
            elif name in self.labels:
                count += self.labels[name][rows] != value
        return count

    def select(self, rows: Indices) -> dict[str, Floats]:
        return {name: column[rows] for name, column in self.columns.items()}

    def chunks(self, rows: Indices) -> Iterator[Indices]:
        size = max(_CHUNK_VALUES // len(self.library.terms), 256)
        return (rows[start : start + size] for start in range(0, len(rows), size))

    def terms(self, columns: Columns) -> Floats:
        return term_values(self.library, columns)

    def in_unit_box(self, columns: Columns, names: Sequence[str]) -> Floats:
        """Shape (rows, names), with the candidates' range as 0 to 1. A fixed variable is 0 throughout.

        A logarithmic range is even in its logarithm, and listed values are evenly spaced.
        """
        scaled = np.zeros((len(columns[names[0]]), len(names)))
        for axis, name in enumerate(names):
            low, high = self._evened(name, np.array(self.ranges[name]))
            if high > low:
                with np.errstate(over="ignore"):
                    scaled[:, axis] = (self._evened(name, columns[name]) / 2 - low / 2) / (high / 2 - low / 2)
        return np.clip(scaled, -1e6, 1e6, out=scaled)

    def tree(self, names: tuple[str, ...]) -> "KDTree[None, None]":
        """Finds neighbours in the unit box. Its indices count the usable rows only."""
        from scipy.spatial import KDTree

        if names not in self._trees:
            positions = self.in_unit_box({name: self.columns[name][self.usable] for name in names}, names)
            self._trees[names] = KDTree(positions, leafsize=32, balanced_tree=False, compact_nodes=False)
        return self._trees[names]

    def density(self, rows: Indices, neighbors: int) -> Floats:
        """The inverse of each row's mean distance to its nearest neighbours. Within bounds it is even."""
        neighbors = min(neighbors, int(self.usable.sum()) - 1)
        if not self.listed or neighbors < 1:
            return np.ones(len(rows))
        if self._density is None:
            self._density = np.zeros(self.size)
        names = self.library.variables
        for chunk in self.chunks(rows[self._density[rows] == 0]):
            positions = self.in_unit_box(self.select(chunk), names)
            distances = np.asarray(self.tree(names).query(positions, neighbors + 1)[0])
            self._density[chunk] = 1 / np.maximum(distances[:, 1:].mean(axis=1), _CLOSEST_NEIGHBORS)
        return self._density[rows]

    def _evened(self, name: str, values: Floats) -> Floats:
        dial = self._dials.get(name)
        if isinstance(dial, Levels):
            return np.asarray(np.interp(values, dial.every_value(), np.arange(dial.count)))
        if isinstance(dial, Range) and dial.scale == "log":
            return np.asarray(np.log(np.maximum(values, dial.low / 10)))
        return values

    def _keep(self, acceptable: Mask, cause: str) -> None:
        if lost := int(np.count_nonzero(self.usable & ~acceptable)):
            self.exclusions[cause] = self.exclusions.get(cause, 0) + lost
            self.usable &= acceptable

    def _survey_terms(self) -> tuple[Floats, Floats]:
        """Rule out rows where a term is undefined; give each term's mean and spread over the rest."""
        mean, squares = np.zeros((2, len(self.library.terms)))
        culprits = np.full(self.size, -1, dtype=np.int32)
        seen = 0
        for rows in self.chunks(np.flatnonzero(self.usable)):
            values = self.terms(self.select(rows))
            defined = is_defined(values)
            if not defined.all():
                culprits[rows] = np.where(defined.all(axis=0), -1, defined.argmin(axis=0))
                values = values[:, defined.all(axis=0)]
            if count := values.shape[1]:
                shift = values.mean(axis=1) - mean
                squares += count * values.var(axis=1) + shift**2 * (seen * count / (seen + count))
                seen += count
                mean += shift * count / seen
        for index in np.unique(culprits[culprits >= 0]):
            self._keep(culprits != index, f"leave the term {self.library.terms[index].name} undefined")
        spread = np.sqrt(squares / max(seen, 1))
        return mean, np.where(spread > 1e-12 * np.abs(mean), spread, 0.0)


def term_values(library: Library, columns: Columns) -> Floats:
    """The library along a new first axis. A term that no equation may have is zero."""
    values = np.zeros((len(library.terms), *columns[library.variables[0]].shape))
    for index in set().union(*library.allowed):
        values[index] = evaluate(library.terms[index].expression, {"t": np.zeros(1), **columns})
    return values


def is_defined(values: Floats) -> Mask:
    return np.abs(values) < _LARGEST_VALUE


def _range(column: Floats) -> tuple[float, float]:
    return (float(column.min()), float(column.max())) if len(column) else (0.0, 0.0)
