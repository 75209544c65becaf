"""How often a 95% interval holds the true coefficient."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pysindy

from benchmarks import harness, peer
from blade.core.inference.discovery import discover
from blade.core.measurements import Measurement, Point
from blade.core.simulation import ODE_SYSTEMS, Recording, recording

NOISE = 0.05
POINTS = 60
DURATIONS = {"van-der-pol": 20, "duffing": 20, "rossler": 40, "epidemic": 20}
NAMES = ("lotka-volterra", "lorenz", *DURATIONS, "burgers", "convection-diffusion")
POINT_CASE = f"lotka-volterra, {POINTS} points"

Intervals = dict[tuple[str, str], tuple[float, float]]


@dataclass(frozen=True)
class Outcome:
    right: bool
    doubted: bool
    held: list[bool]
    """For each true term. One that was not selected counts as not held."""
    held_by_peer: list[bool]
    width_ratios: list[float]
    """The peer's intervals over ours."""


@cache
def record_of(name: str) -> Recording:
    if name not in DURATIONS:
        return recording(name.partition(",")[0])
    t = np.linspace(0, DURATIONS[name], 1000)
    return Recording(ODE_SYSTEMS[name], t, None, ODE_SYSTEMS[name].simulate(t), NOISE)


def points_of(record: Recording, noise: float, seed: int) -> list[Measurement]:
    random = np.random.default_rng(seed)
    rows = random.choice(len(record.t), POINTS, replace=False)
    columns = {name: values[rows] for name, values in record.clean.items()}
    for target, values in record.system.derivatives(columns).items():
        columns[target] = values + noise * values.std() * random.standard_normal(POINTS)
    return [
        Point(values={name: float(values[row]) for name, values in columns.items()}) for row in range(POINTS)
    ]


def ensemble_intervals(record: Recording, noise: float, seed: int) -> Intervals:
    system = record.system
    smallest = min(abs(value) for terms in system.coefficients.values() for value in terms.values())
    optimizer = pysindy.EnsembleOptimizer(pysindy.STLSQ(threshold=smallest / 2), bagging=True, n_models=40)
    degree = system.settings().library.degree
    runs = [record.noisy(seed, noise)]
    model = peer.fitted_pysindy(
        system, record.t, runs, x=record.x, degree=degree, optimizer=optimizer, seed=seed
    )
    low, high = (
        peer.coefficients_of(system, model, q)
        for q in np.quantile(model.optimizer.coef_list, [0.025, 0.975], axis=0)
    )
    return {
        (target, name): (low[target].get(name, 0.0), high[target].get(name, 0.0))
        for target, terms in system.coefficients.items()
        for name in terms
    }


def trial(case: tuple[str, float, int, bool]) -> Outcome:
    name, noise, seed, with_peer = case
    record = record_of(name)
    measurements = points_of(record, noise, seed) if name == POINT_CASE else [record.measurement(seed, noise)]
    model = discover(record.system.settings(seed=seed), measurements).model
    system, ours = (
        record.system,
        {(e.target, term.name): term.interval for e in model.equations for term in e.terms},
    )
    theirs = ensemble_intervals(record, noise, seed) if with_peer and name != POINT_CASE else {}
    by_peer = [
        low <= system.coefficients[target][term] <= high for (target, term), (low, high) in theirs.items()
    ]
    ratios = [float(np.ptp(theirs[key]) / np.ptp(ours[key])) for key in theirs if key in ours]
    return Outcome(
        system.has_right_terms(model), model.has_doubt, system.intervals_hold(model), by_peer, ratios
    )


def main() -> None:
    options = harness.options(__doc__, seeds=100).parse_args()
    peer_seeds, rows = min(options.seeds, 10), []
    for name in (*NAMES, POINT_CASE):
        outcomes = harness.run_cases(
            trial, [(name, NOISE, seed, seed < peer_seeds) for seed in range(options.seeds)], options.jobs
        )
        clean = trial((name, 0.0, 0, False))
        by_peer = [held for outcome in outcomes for held in outcome.held_by_peer]
        ratios = [ratio for outcome in outcomes for ratio in outcome.width_ratios]
        coverage = np.mean([outcome.held for outcome in outcomes])
        rows.append(
            [
                name,
                f"{np.mean([outcome.right for outcome in outcomes]):.0%}",
                f"{np.mean([outcome.doubted for outcome in outcomes]):.0%}",
                f"{coverage:.1%}" + ("" if 0.92 <= coverage <= 0.98 else " (missed)"),
                f"{sum(clean.held)} of {len(clean.held)}",
                f"{np.mean(by_peer):.0%}, at {np.median(ratios):.0f} times the width"
                if by_peer
                else "not run",
            ]
        )
    body = (
        f"The share of 95% intervals that hold the true coefficient, over {options.seeds} seeds with "
        f"{NOISE:.0%} noise on the states (for points, on the derivative), and a fixed library. "
        "A true term that was not "
        "selected counts as a miss. The target is 92% to 98%, with a warning of doubt on at most 5% of the "
        "fits. pysindy's intervals are the percentiles of a 40-model bootstrap ensemble on its default "
        f"derivatives, with a threshold of half the smallest true coefficient, over {peer_seeds} seeds.\n\n"
        "A system's coefficients err together, so chance alone moves each share by about two points.\n\n"
    ) + harness.table(
        [
            "System",
            "Right terms",
            "With a doubt",
            "Intervals that hold",
            "On clean data",
            "pysindy's ensemble",
        ],
        rows,
    )
    harness.publish("calibration", "Calibration", "python -m benchmarks.calibration", body, options.write)


if __name__ == "__main__":
    main()
