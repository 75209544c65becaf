"""A written model's draws, summed up as parameters, combinations and modes."""

from typing import Any

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.inference.written.identifiability import determined_combinations, is_identified
from blade.core.inference.written.modes import mode_of_each_draw
from blade.core.inference.written.single import Sampled
from blade.core.likelihood.written.unknowns import Unknown
from blade.core.results.parameters import Combination, Mode, ParameterEstimate, RunEstimate

# A mode is reported if it has this probability, or a log likelihood within this of the best mode's.
_LEAST_PROBABILITY, _AS_GOOD = 0.01, 3.0
# Where one mode has this probability, means and standard deviations are its own: 1% of the draws at an
# aliased frequency would otherwise put the mean far outside the interval.
DOMINANT = 0.95


class Estimates:
    def __init__(self, fit: Sampled, order: dict[str, int]) -> None:
        """`order` gives each measurement's place, by id."""
        self.fit, self.order, self.unknowns = fit, order, fit.target.unknowns
        self.place = {
            one.name: i for i, one in enumerate(self.unknowns) if one.run is None and one.role != "spread"
        }
        owners, separate = mode_of_each_draw(fit)
        self.shares = {mode: float(np.mean(owners == mode)) for mode in separate}
        leading = max(separate, key=self.shares.__getitem__)
        self.usual = (owners == leading) | (self.shares[leading] < DOMINANT)
        self.point = self._point_values()

    def parameters(self) -> list[ParameterEstimate]:
        found = []
        for name, own in self.fit.solved.entry.parameters.items():
            if (value := own.value) is None:
                found.append(self._estimate(self.place[name], "member", own.unit))
            else:
                same = {"mean": value, "value": value, "interval": (value, value), "unit": own.unit}
                found.append(ParameterEstimate(name=name, std=0.0, identified=True, fixed=True, **same))
        return found

    def initial_values(self, units: dict[str, str]) -> list[ParameterEstimate]:
        starts = sorted(self.fit.target.having("start"), key=lambda place: -self._rank(self.unknowns[place]))
        first = {self.unknowns[place].name: place for place in sorted(starts)}
        first |= {self.unknowns[place].name: place for place in starts}
        return [self._estimate(place, "start", units.get(name[:-3])) for name, place in first.items()]

    def noise(self) -> list[ParameterEstimate]:
        return [
            self._estimate(self.place[key], "member", None).model_copy(update={"name": name})
            for name in self.fit.target.record.channels
            if (key := f"noise({name})") in self.place
        ]

    def free_draws(self) -> dict[str, Floats]:
        names = self.fit.solved.entry.parameters
        return {name: self.fit.values[:, self.place[name]] for name in names if name in self.place}

    def correlations(self) -> dict[str, dict[str, float]]:
        if not (draws := self.free_draws()):
            return {}
        ranks = np.array([np.searchsorted(np.sort(values), values) for values in draws.values()])
        with np.errstate(all="ignore"):
            table = np.nan_to_num(np.atleast_2d(np.corrcoef(ranks))).round(3).tolist()
        return {name: dict(zip(draws, row, strict=True)) for name, row in zip(draws, table, strict=True)}

    def combinations(self) -> list[Combination]:
        """None from chains that have not converged, since they keep to a small part of a ridge."""
        names, starts = self.fit.solved.entry.parameters, self.fit.target.having("start")
        places = {name: self.place[name] for name in names if name in self.place}
        if len(self.fit.target.record.runs) == 1:
            places |= {self.unknowns[place].name: int(place) for place in starts}
        loose = {
            name: self.fit.values[:, place] for name, place in places.items() if not self._identified(place)
        }
        found = determined_combinations(loose) if self.fit.samples.run.converged else {}
        return [Combination(expression=text, **self.figures(own)) for text, own in found.items()]

    def modes(self) -> list[Mode]:
        target, modes, best = self.fit.target, self.fit.solved.refined.modes, self.fit.at_mode.log_likelihood
        found = []
        for index, share in self.shares.items():
            log_likelihood = target.detail(modes[index]).log_likelihood
            if share >= _LEAST_PROBABILITY or log_likelihood > best - _AS_GOOD:
                values = target.values(modes[index, None])[0]
                named = {name: float(values[self.place[name]]) for name in self.free_draws()}
                found.append(Mode(probability=share, log_likelihood=log_likelihood, parameters=named))
        return sorted(found, key=lambda mode: -mode.probability) if len(found) > 1 else []

    def figures(self, draws: Floats) -> dict[str, Any]:
        draws = np.clip(draws, -1e140, 1e140)
        low, high = np.quantile(draws, [0.025, 0.975]).tolist()
        usual = draws[self.usual]
        return {"mean": float(usual.mean()), "std": float(usual.std(ddof=1)), "interval": (low, high)}

    def _point_values(self) -> Floats:
        """The means, unless they lie off a curved ridge or between modes."""
        target, mode, means = (
            self.fit.target,
            self.fit.solved.refined.modes[0],
            self.fit.values[self.usual].mean(axis=0),
        )
        position = np.array([one.coordinate(mean) for one, mean in zip(self.unknowns, means, strict=True)])
        members = target.having("member")
        position[members] = self.fit.positions[self.usual][:, members].mean(axis=0)
        fall = self.fit.at_mode.log_likelihood - target.detail(position).log_likelihood
        return np.asarray(means if fall < 2 + len(means) / 2 else target.values(mode[None])[0])

    def _identified(self, place: int) -> bool:
        fit = self.fit
        least = 0.0 if fit.samples.run.converged else fit.local_spreads[place]
        return is_identified(self.unknowns[place], fit.positions[self.usual, place], least)

    def _rank(self, unknown: Unknown) -> int:
        return self.order[self.fit.target.record.run_ids[unknown.run or 0]]

    def _estimate(self, place: int, role: str, unit: str | None) -> ParameterEstimate:
        unknown, record, values = self.unknowns[place], self.fit.target.record, self.fit.values
        own = [i for i, one in enumerate(self.unknowns) if (one.name, one.role) == (unknown.name, role)]
        own.sort(key=lambda i: self._rank(self.unknowns[i]))
        runs = [self.unknowns[i].run or 0 for i in own]
        spread = None
        if own and role == "member":
            # Half the distance between the population's 16% and 84% points.
            width = values[:, self.fit.target.prior.parents[own[0], 2]]
            ends = unknown.value(self.fit.positions[:, place] + np.outer([-1, 1], width))
            spread = (
                float(np.median(np.abs(np.diff(np.log(ends) if unknown.is_positive else ends, axis=0)))) / 2
            )
        return ParameterEstimate(
            name=unknown.name,
            identified=self._identified(place),
            value=float(self.point[place]),
            unit=unit,
            spread=spread,
            by_run=[
                RunEstimate(
                    measurement=record.run_ids[run], label=record.labels[run], **self.figures(values[:, i])
                )
                for run, i in zip(runs, own, strict=True)
            ]
            or None,
            **self.figures(values[:, place]),
        )
