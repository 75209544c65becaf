"""How well a written model's simulation reproduces each run, and readings that the fit didn't see."""

from collections.abc import Sequence

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.statistics import thinned
from blade.core.inference.written.optimiser import climb
from blade.core.inference.written.residuals import Residuals
from blade.core.inference.written.single import Sampled
from blade.core.inference.written.whiteness import error_size
from blade.core.results.base import with_nulls
from blade.core.results.documents import FitComparison, Replay, ReplayCurve, RunReplay

_SEEN_SHARE = 0.75
_PLOTTED_RUNS, _PLOTTED_ROWS = 24, 500


class Replayed:
    def __init__(self, fit: Sampled, residuals: Sequence[Residuals], order: dict[str, int]) -> None:
        self.fit, self.residuals, self.record = fit, residuals, fit.target.record
        runs = [index for index, run in enumerate(self.record.runs) if run[2]]
        self.runs = sorted(runs, key=lambda index: order[self.record.run_ids[index]])
        self.predicted = self._held_out()

    def scores(self) -> Replay:
        record, runs = self.record, []
        for run in self.runs:
            rows = np.arange(*record.runs[run, :2])
            names = {"measurement": record.run_ids[run], "label": record.labels[run]}
            runs.append(RunReplay(**self._score(rows), **names, horizon=float(np.ptp(record.t[rows]))))
        return Replay(**self._score(np.arange(len(record.t))), runs=runs)

    def comparisons(self) -> tuple[FitComparison, ...]:
        """One for each channel, whose name stands in place of a target."""
        record, found = self.record, []
        for column, name in enumerate(record.channels):
            rows = _thinned(np.flatnonzero(np.isfinite(record.readings[:, column])), _PLOTTED_ROWS)
            curves = (self._curve(run, column) for run in self.runs[:_PLOTTED_RUNS])
            comparison = FitComparison(
                target=name,
                observed=record.readings[rows, column].tolist(),
                predicted=self.fit.at_mode.modelled[rows, column].tolist(),
                time=with_nulls(np.where(record.is_point, np.nan, record.t)[rows]),
                replays=[curve for curve in curves if curve.t],
            )
            found.append(comparison)
        return tuple(found)

    def _held_out(self) -> Floats:
        """The last quarter of each run, as predicted after a refit to the rest; NaN elsewhere."""
        target, early = self.fit.target, self.fit.target.early(_SEEN_SHARE)
        seen = np.zeros(len(self.record.t), dtype=bool)
        for first, stop, _ in early.record.runs:
            seen[first:stop] = True
        if np.isfinite(self.record.readings[seen]).sum() <= len(target.having("constant", "term", "start")):
            return np.full(self.record.readings.shape, np.nan)
        position = climb(early, self.fit.solved.refined.modes[:1]).positions[0]
        return np.where(seen[:, None], np.nan, np.nan_to_num(target.detail(position).modelled, nan=np.inf))

    def _score(self, rows: Indices) -> dict[str, float | None]:
        errors = np.column_stack([own.errors[rows] for own in self.residuals])
        error = error_size(errors)
        noise = error_size(np.column_stack([own.roughness[rows] for own in self.residuals]))
        shifts = (self.fit.at_mode.modelled - self.predicted)[rows] / [own.spread for own in self.residuals]
        held_out = None if np.isnan(errors + shifts).all() else error_size(errors + shifts)
        return {"error": error, "noise": min(noise, error) or error, "held_out": held_out}

    def _curve(self, run: int, column: int) -> ReplayCurve:
        record, outliers = self.record, self.residuals[column].outliers
        values, rows = record.readings[:, column], np.arange(*record.runs[run, :2])
        shown = _thinned(rows[np.isfinite(values[rows]) & ~outliers[rows]], _PLOTTED_ROWS)
        return ReplayCurve(
            measurement=record.run_ids[run],
            label=record.labels[run],
            name=record.channels[column],
            t=record.t[shown].tolist(),
            observed=values[shown].tolist(),
            simulated=with_nulls(self.fit.at_mode.modelled[shown, column]),
            held_out=with_nulls(self.predicted[shown, column]),
            restarts=[],
            left_out=[(record.t[row], values[row]) for row in rows[outliers[rows]][:_PLOTTED_ROWS]],
        )


def _thinned(rows: Indices, most: int) -> Indices:
    return rows[thinned(len(rows), most)]
