"""y_i = f(x_i; p) + e_i for each target, where x_i may have a stated uncertainty too."""

import math
from dataclasses import dataclass, replace

import numpy as np

from blade.core.base.arrays import Columns, Floats, Indices
from blade.core.base.errors import InputError
from blade.core.base.statistics import MEDIAN_TO_STD, root_mean_square, spread, thinned
from blade.core.likelihood.likelihood import NoiseEstimates, Outlier, Overview, Rows, State, Step
from blade.core.likelihood.noise.model import NOISE_FLOOR, NoiseModel
from blade.core.likelihood.points.errors import TargetValues
from blade.core.likelihood.points.tables import PointTable
from blade.core.likelihood.term_values import finite_value, require_defined, require_in_range
from blade.core.model.expressions import Expression, differentiate, names_in
from blade.core.model.library import Library
from blade.core.model.model import Model

_FEW_POINTS = 200
_PROJECTIONS = 3
# In robust standard deviations from the median. A point this far out can bend a fit to itself.
_FAR = 3.0


class PointLikelihood:
    def __init__(self, library: Library, table: PointTable, adaptive: bool = True) -> None:
        """Without `adaptive`, all rows keep equal weights, as in the paper."""
        self.names = library.targets
        complete = np.logical_and.reduce([np.isfinite(table.values[name]) for name in library.variables])
        require_defined(library, {name: table.values[name][complete] for name in library.variables})
        # Sorted by their content first, so that the order in which they came can't matter.
        keys = [table.values[name] for name in (*library.variables, *library.targets)]
        kept = _sorted_by(*keys, *(table.uncertainty[n] for n in table.values if n in table.uncertainty))
        kept = kept[complete[kept]]
        kept = kept[_neighbourly_order(np.array([table.values[name][kept] for name in library.variables]))]
        self.variables = {name: table.values[name][kept] for name in library.variables}
        self.measurements = table.measurements[kept]
        self.columns = self.variables | {"t": table.time[kept]}
        _require_times(library, self.columns["t"])
        rates = np.array([table.values[target][kept] for target in library.targets])
        require_in_range(dict(zip(library.targets, rates, strict=True)))
        given = {name: np.nan_to_num(std[kept]) ** 2 for name, std in table.uncertainty.items()}
        self.noisy = {name: given[name] for name in library.variables if name in given}
        self.is_linear, self.adaptive = not self.noisy, adaptive
        self.distances = np.max([_robust_distances(values) for values in self.variables.values()], axis=0)
        ordered = np.sort(self.distances)[::-1]
        isolated = self.distances > _FAR * ordered[min(2 + len(kept) // 20, len(kept)) :][:1].max(initial=1)
        self.targets = [
            TargetValues(
                values=row,
                stated=given.get(name, np.zeros(len(row))),
                floor=min(NOISE_FLOOR * max(spread(row), 1e-3 * size), size),
                may_grow=adaptive and name not in table.steady,
                may_be_wild=adaptive,
                isolated=isolated,
                counted=name in table.counted,
            )
            for name, row in zip(library.targets, rates, strict=True)
            for size in [float(root_mean_square(row)) or 1.0]
        ]
        self.shown = shown = thinned(len(kept))
        variables = {name: values[shown] for name, values in self.variables.items()}
        self.overview = Overview(variables, rates.T[shown], self.columns["t"][shown], len(kept))

    def starts(self) -> list[State]:
        """Even weights; relative ones, where a few large values could hide that the noise grows with them;
        and without the points that lie far out, since a mistyped variable would pass for a new term."""
        even = [target.start() for target in self.targets]
        found = [even]
        few = self.overview.count <= _FEW_POINTS
        if self.adaptive and few and not self.noisy and any(target.is_skewed for target in self.targets):
            found.append([target.start(relative=True) for target in self.targets])
        far = self.distances > max(_FAR, np.quantile(self.distances, 0.9, method="lower"))
        if self.adaptive and far.any():
            found.append([replace(error, wild=far) for error in even])
        return [State(NoiseModel(tuple(sensors))) for sensors in found]

    def linearise(self, model: Model, parameters: Floats, state: State) -> "PointLinearisation":
        """With noisy variables, the terms and weights are taken at the likeliest true variables. There they
        share no noise with the residual, and so add no bias."""
        first = len(model.states) - len(self.targets)
        predicted = model.rates(self.columns, parameters, self._unbiased)[first:]
        parts = []
        for index, (target, error) in enumerate(zip(self.targets, state.noise.sensors, strict=True)):
            own = replace(model, summands=tuple(s for s in model.summands if s.state == first + index))
            moved, known = self.columns, target.stated
            for _ in range(_PROJECTIONS if self.noisy else 0):
                slopes = own.slopes(list(self.noisy), moved, parameters, finite_value)[first + index]
                shares = np.array(list(self.noisy.values())) * slopes
                known = target.stated + np.sum(shares * slopes, axis=0)
                pull = np.nan_to_num(target.values - predicted[index]) / (known + error.variance)
                steps = dict(zip(self.noisy, shares * pull, strict=True))
                moved = {name: values + steps.get(name, 0.0) for name, values in self.columns.items()}
            columns: dict[int, Floats] = {}
            for _, parameter, values in own.parameter_slopes(moved, parameters, finite_value):
                columns[parameter] = columns.get(parameter, 0.0) + np.broadcast_to(values, known.shape)
            columns = dict(sorted(columns.items()))
            jacobian = np.array(list(columns.values())).reshape(len(columns), len(known)).T
            parts.append(_Part(np.array(list(columns), dtype=np.intp), jacobian, predicted[index], known))
        return PointLinearisation(self.targets, self.columns, parameters, state, parts)

    def overview_at(self, state: State) -> Overview:
        whole, shown = self.overview, self.shown
        targets = np.where(
            np.array([error.wild[shown] for error in state.noise.sensors]).T, np.nan, whole.targets
        )
        kept = np.isfinite(targets).any(axis=1) | np.isnan(whole.targets).all()
        variables = {name: values[kept] for name, values in whole.variables.items()}
        return Overview(variables, targets[kept], whole.time[kept], round(whole.count * kept.mean()))

    def estimates(self, state: State) -> NoiseEstimates:
        errors = list(zip(self.names, self.targets, state.noise.sensors, strict=True))
        return NoiseEstimates(
            discrepancy=np.zeros(len(errors)),
            point_noise={
                index: target.noise(error)
                for index, (_, target, error) in enumerate(errors)
                if target.seen.any()
            },
            variable_noise={name: math.sqrt(variance.mean()) for name, variance in self.noisy.items()},
            outliers=tuple(
                Outlier(int(self.measurements[row]), name, float(target.values[row]))
                for name, target, error in errors
                for row in np.flatnonzero(error.wild & target.seen)
            ),
        )

    def _unbiased(self, expression: Expression, columns: Columns) -> Floats:
        """Noise of variance v raises a term's mean by v/2 times its curvature: E[(x+e)^2] = x^2 + v."""
        values = finite_value(expression, columns)
        for name in sorted(names_in(expression).intersection(self.noisy)) if self.noisy else ():
            slope = differentiate(expression, name)
            if slope is not None and (curvature := differentiate(slope, name)) is not None:
                # Beside a pole the expansion fails, so the correction is kept below the term's own size.
                limit = root_mean_square(values)
                values = values - np.clip(
                    self.noisy[name] / 2 * finite_value(curvature, columns), -limit, limit
                )
        return values


@dataclass(frozen=True)
class _Part:
    parameters: Indices
    jacobian: Floats
    predicted: Floats
    known: Floats
    """The variance that the stated uncertainties cause."""


class PointLinearisation:
    def __init__(
        self,
        targets: list[TargetValues],
        places: Columns,
        parameters: Floats,
        state: State,
        parts: list[_Part],
    ) -> None:
        self.places, self.parameters, self.state = places, parameters, state
        self.each = list(zip(targets, state.noise.sensors, parts, strict=True))
        self.rows, self.log_determinant = [], state.noise.penalty
        for index, (target, error, part) in enumerate(self.each):
            kept = target.seen & ~error.wild
            variance = (part.known + error.variance)[kept]
            # A column at a time, which is also the layout that the factorisations want.
            columns = np.vstack([part.jacobian.T, target.values - part.predicted])
            matrix = (columns if kept.all() else columns.compress(kept, axis=1)).T
            least = np.maximum(part.known, error.least)[kept]
            floor = min(1.0, math.sqrt(np.mean(least / variance))) if len(matrix) else 1.0
            matrix /= np.sqrt(variance)[:, None]
            self.rows.append(Rows((index,), part.parameters, matrix, len(matrix), floor))
            self.log_determinant += float(np.log(variance).sum() + target.wild_deviance[error.wild].sum())

    def response(self, target: int, values: Floats) -> Floats:
        own, error, part = self.each[target]
        kept = own.seen & ~error.wild
        return np.asarray(values[:, kept] / np.sqrt((part.known + error.variance)[kept]))

    def next_state(self, change: Floats) -> State:
        return self.state

    def next_noise(self, step: Step) -> tuple[State, float]:
        """From the selected terms alone, since a few points leave the whole library no residual."""
        errors, movement = [], 0.0
        for target, old, part in self.each:
            change = step.chosen[part.parameters]
            fitted = part.jacobian[:, self.parameters[part.parameters] + change != 0]
            new = target.revised(old, part.predicted + part.jacobian @ change, fitted, part.known)
            ratios = np.log((part.known + new.variance) / (part.known + old.variance))[target.seen]
            movement = max(
                movement, float(np.abs(ratios).max(initial=0)), float((old.wild != new.wild).any())
            )
            errors.append(new)
        return State(NoiseModel(tuple(errors))), movement


def _require_times(library: Library, times: Floats) -> None:
    for term in library.terms if np.isnan(times).any() else ():
        if "t" in names_in(term.expression):
            raise InputError("library", f"the term {term.name} needs the time, so every point must have a t")


def _robust_distances(values: Floats) -> Floats:
    if not values.size:
        return values
    distances = np.abs(values - np.median(values))
    return np.asarray(distances / (MEDIAN_TO_STD * np.median(distances) or np.inf))


def _sorted_by(*keys: Floats) -> Indices:
    """Stable, and by the first key first. Where that has no ties, a far quicker sort gives the same."""
    order = np.argsort(keys[0])
    ordered = keys[0][order]
    return order if (ordered[:-1] < ordered[1:]).all() else np.lexsort(keys[::-1])


def _neighbourly_order(variables: Floats) -> Indices:
    """As in a k-d tree: the points are halved along one variable after another, three times over."""
    groups = [np.arange(variables.shape[1])]
    varying = [values for values in variables if len(values) and np.ptp(values) > 0]
    for level in range(3 if varying else 0):
        values = varying[level % len(varying)]
        groups = [half for g in groups for half in np.array_split(g[_sorted_by(values[g])], 2)]
    return np.concatenate(groups)
