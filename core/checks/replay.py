"""A replay's scores and curves, and what each term does to it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.statistics import root_mean_square, spread, thinned
from blade.core.base.threads import in_parallel
from blade.core.checks.context import Context
from blade.core.checks.field_replay import replay_fields
from blade.core.results.base import with_nulls
from blade.core.results.documents import Replay, ReplayCurve, RunReplay
from blade.core.results.maps import FieldMap
from blade.core.selection.replay import FAILED, Simulation

_PLOTTED_RUNS, _PLOTTED_SAMPLES, _LEAST_PLOTTED = 24, 4000, 100
_SCORED_SAMPLES = 20_000
MINOR_EFFECT = 0.05
"""A term that moves the replay by less than this share of the spread is minor."""


@dataclass(frozen=True)
class ReplayReport:
    replay: Replay
    effects: Floats
    """Indexed [target, term]: how far the replay moves, in spreads, when the others must do without it."""
    excess: float = 0.0
    """How far the simulation strays from the estimate of the true path, which leaves the noise out."""
    pace: float = 0.0
    curves: list[ReplayCurve] = field(default_factory=list)
    maps: list[FieldMap] = field(default_factory=list)
    simulation: Simulation | None = None


def replay_report(context: Context, support: Mask, coefficients: Floats) -> ReplayReport:
    """Of the reported terms, which a threshold may have chosen in place of the evidence."""
    fit = context.fit
    if not np.array_equal(support, fit.support):
        fit = replace(fit, support=support, coefficients=coefficients)
    if (simulation := Simulation.of(fit)) is None:
        report = _of_rates(context, support, coefficients)
        if (fields := replay_fields(context, support, coefficients)) is None:
            return report
        return replace(report, replay=fields.replay, excess=fields.excess, maps=fields.maps)
    path, effects = simulation.path(), np.zeros(support.shape)
    unbroken = simulation.unbroken() if simulation.outlasts_horizon else path

    def effect(without: Floats) -> float:
        near = simulation.distance(simulation.path(without), path)
        return max(near, simulation.long_run_distance(without, unbroken))

    # A simulation takes some hundreds of multiplications for each value of its path.
    others = _without_each(context, support, fit.coefficients)
    effects[support] = in_parallel(effect, others, 300 * path.size * len(others))
    runs = _Samples(context, simulation, path, simulation.held_out())
    excess = _excess(simulation, path)
    return ReplayReport(runs.scores(), effects, excess, simulation.pace, runs.curves(), simulation=simulation)


def extended_replay(known: ReplayReport, added: Context) -> ReplayReport:
    """With the runs of `added`, which the coefficients were not fitted to. The terms' effects are kept."""
    assert known.simulation is not None
    simulation = known.simulation.continued(added.fit)
    runs = _Samples(added, simulation, path := simulation.path(), simulation.held_out(refit=False))
    both, counts = (
        [known.replay, runs.scores()],
        [s.likelihood.overview.count for s in (known.simulation, simulation)],
    )

    def pooled(scores: list[float | None]) -> float | None:
        pairs = [(score**2, count) for score, count in zip(scores, counts, strict=True) if score is not None]
        return math.sqrt(sum(square * n for square, n in pairs) / sum(n for _, n in pairs)) if pairs else None

    scores = {name: pooled([getattr(own, name) for own in both]) for name in ("error", "noise", "held_out")}
    is_full = len(known.replay.runs) + len(both[1].runs) > _PLOTTED_RUNS
    return replace(
        known,
        replay=Replay(**scores, runs=both[0].runs + both[1].runs),
        excess=max(known.excess, _excess(simulation, path)),
        curves=known.curves if is_full else known.curves + runs.curves(),
    )


def _excess(simulation: Simulation, path: Floats) -> float:
    true = simulation.state.path
    return max(simulation.distance(path, true), simulation.long_run_distance(None, true))


class _Samples:
    """The measured samples beside the simulation, which is known at the mesh's nodes."""

    def __init__(
        self, context: Context, simulation: Simulation, path: Floats, held_out: Floats | None
    ) -> None:
        self.context, self.simulation = context, simulation
        likelihood, mesh = simulation.likelihood, simulation.state.mesh
        segments = likelihood.samples
        self.segment = np.repeat(np.arange(len(segments)), [len(segment.t) for segment in segments])
        shown = thinned(len(self.segment), _SCORED_SAMPLES)
        self.segment, self.t = self.segment[shown], np.concatenate([s.t for s in segments])[shown]
        self.values = np.concatenate([s.values for s in segments], axis=1)[:, shown]
        self.measurement = np.array([segment.measurement for segment in segments])[self.segment]
        for outlier in context.estimates.outliers:
            own = (self.measurement == outlier.measurement) & (self.t == outlier.time)
            if own.any():
                self.values[likelihood.names.index(outlier.name), own] = np.nan
        # Where samples were averaged, the smoother supplies the shape of the path between two nodes.
        smoother = likelihood.smoother
        at_nodes, at_samples = smoother.at(mesh.segment, mesh.t), smoother.at(self.segment, self.t)
        nodes, places = (
            smoother.space.places(mesh.segment, mesh.t),
            smoother.space.places(self.segment, self.t),
        )
        places = np.clip(places, *(nodes[ends][self.segment] for ends in (mesh.first, mesh.steps == 0)))

        def sampled(states: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                return np.asarray(at_samples + [np.interp(places, nodes, row) for row in states - at_nodes])

        self.simulated, self.path = sampled(path), sampled(simulation.state.path)
        self.predicted = sampled(np.full(path.shape, np.nan) if held_out is None else held_out)

    def scores(self) -> Replay:
        runs = []
        for measurement in np.unique(self.measurement).tolist():
            own = self.measurement == measurement
            horizon = min(self.simulation.horizon, float(np.ptp(self.t[own])))
            names = {"measurement": self.context.ids[measurement], "label": self.context.label(measurement)}
            runs.append(RunReplay(**self._score(own), **names, horizon=horizon))
        return Replay(**self._score(np.ones(len(self.t), dtype=bool)), runs=runs)

    def curves(self) -> list[ReplayCurve]:
        found, mesh, context = [], self.simulation.state.mesh, self.context
        runs = np.unique(self.measurement)[:_PLOTTED_RUNS].tolist()
        owners = np.array([segment.measurement for segment in mesh.segments])[mesh.segment]
        for measurement in runs:
            for channel, name in enumerate(self.simulation.likelihood.names):
                own = np.flatnonzero((self.measurement == measurement) & np.isfinite(self.values[channel]))
                own = own[np.argsort(self.t[own], kind="stable")]
                own = own[
                    thinned(len(own), max(_PLOTTED_SAMPLES // len(runs) // len(self.values), _LEAST_PLOTTED))
                ]
                outliers = [
                    o for o in context.estimates.outliers if (o.measurement, o.name) == (measurement, name)
                ]
                if own.size:
                    curve = ReplayCurve(
                        measurement=context.ids[measurement],
                        label=context.label(measurement),
                        name=name,
                        t=self.t[own].tolist(),
                        observed=self.values[channel, own].tolist(),
                        simulated=with_nulls(self.simulated[channel, own]),
                        held_out=with_nulls(self.predicted[channel, own]),
                        restarts=sorted(mesh.t[self.simulation.restart & (owners == measurement)].tolist())[
                            1:
                        ],
                        left_out=[
                            (outlier.time or 0.0, outlier.value) for outlier in outliers[:_LEAST_PLOTTED]
                        ],
                    )
                    found.append(curve)
        return found

    def _score(self, own: Mask) -> dict[str, float | None]:
        values, spreads = self.values[:, own], self.simulation.spreads[:, None]

        def error(path: Floats, known: Mask) -> float:
            return float(root_mean_square(np.fmin(np.abs(path[:, own] - values) / spreads, FAILED)[known]))

        seen = np.isfinite(values)
        unseen = seen & ~np.isnan(self.predicted[:, own])
        held_out = error(self.predicted, unseen) if unseen.any() else None
        return {"error": error(self.simulated, seen), "noise": error(self.path, seen), "held_out": held_out}


def _of_rates(context: Context, support: Mask, coefficients: Floats) -> ReplayReport:
    """The measured rates are replayed, and each row is held out in turn."""
    summary, effects = context.summary, np.zeros(support.shape)
    predicted, spreads = summary.terms @ coefficients.T, np.array([spread(row) for row in summary.targets.T])
    for (target, term), without in zip(
        np.argwhere(support), _without_each(context, support, coefficients), strict=True
    ):
        own = without[support.nonzero()[0] == target]
        change = summary.terms[:, support[target]] @ own - predicted[:, target]
        effects[target, term] = min(float(root_mean_square(change)) / spreads[target], FAILED)
    error = float(root_mean_square(np.clip((summary.targets - predicted) / spreads, -FAILED, FAILED)))
    squares = np.zeros(2)
    for problem in context.selection.best.linearised.problems:
        columns = problem.columns_of(support)
        basis = np.linalg.qr(problem.rows[:, columns])[0]
        response = problem.rows @ np.append(problem.centre, 1)
        residuals = response - basis @ (basis.T @ response)
        squares += (
            residuals @ residuals,
            np.sum((residuals / np.maximum(1 - np.sum(basis**2, axis=1), 1e-3)) ** 2),
        )
    # A dispersion d means that the misfit has the share 1 - 1/d of the squares, at most.
    noise = error / float(np.sqrt(context.fit.dispersions.max()))
    held_out = error * float(np.sqrt(squares[1] / squares[0])) if squares[0] else error
    return ReplayReport(Replay(error=error, noise=noise, held_out=held_out), effects)


def _without_each(context: Context, support: Mask, coefficients: Floats) -> list[Floats]:
    """For each term, the support's coefficients when it is zero and the others make up for it."""
    found = []
    for problem in context.selection.best.linearised.problems:
        columns = problem.columns_of(support)
        size, own = problem.size[columns], np.isin(support.nonzero()[0], problem.target)
        covariance = problem.least_squares(columns)[1] * np.outer(size, size)
        for index, place in enumerate(np.flatnonzero(own)):
            without = coefficients[support]
            without[own] -= covariance[index] / covariance[index, index] * without[place]
            without[place] = 0.0
            found.append(without)
    return found
