"""Time and memory of ranking, as the pool and the measurements grow tenfold."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

import numpy as np

from benchmarks import harness
from benchmarks.campaign_loop import median
from blade.core.acquisition import DesignState, RankedPoint, rank, warm_up
from blade.core.inference.discovery import discover
from blade.core.measurements import Point
from blade.core.settings import DesignSettings
from blade.core.simulation import ODE_SYSTEMS, point_instrument

RANKED, BATCH, LATER_ROUNDS = 40, 10, 5


@dataclass(frozen=True)
class Case:
    pool: int
    measurements: int = 100
    strategy: str = "hybrid"
    density_exponent: float = 0.0
    degree: int = 2


@dataclass(frozen=True)
class Cost:
    first: float
    later: float
    megabytes: float


POOLS = [Case(10_000), Case(100_000), Case(1_000_000)]
HISTORIES = [Case(100_000, 1000), Case(100_000, 10_000)]
OTHERS = [
    Case(10_000, strategy="information"),
    Case(1_000_000, strategy="information"),
    Case(1_000_000, density_exponent=0.5),
    Case(1_000_000, degree=5),
]


def measure(case: Case) -> Cost:
    system, random = ODE_SYSTEMS["lorenz"], np.random.default_rng(0)
    instrument = point_instrument(system, 0.05, seed=0)
    acquisition = {"strategy": case.strategy, "density_exponent": case.density_exponent}
    plain = system.settings(acquisition=acquisition, library={"degree": case.degree}, seed=0)
    # Columns as arrays, which is how a worker loads them.
    pool = {name: random.uniform(*ends, case.pool) for name, ends in system.bounds.items()}
    settings = plain.model_copy(
        update={"design": DesignSettings.model_construct().model_copy(update={"pool": pool})}
    )
    rows = range(case.measurements)
    answered = [RankedPoint(str(row), {name: float(pool[name][row]) for name in pool}) for row in rows]
    points: list[Point] = []
    warm_up()
    seconds = []
    for _ in range(1 + LATER_ROUNDS):
        points += [
            Point(suggestion_id=new.key, **instrument.measure(new.point)) for new in answered[len(points) :]
        ]
        posterior = discover(plain, points).posterior
        assert posterior is not None
        start = time.perf_counter()
        ranking = rank(settings, points, posterior, DesignState(measured=answered), RANKED, "benchmark")
        seconds.append(time.perf_counter() - start)
        answered += ranking.points[:BATCH]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(seconds[0], median(seconds[1:]), peak / (1e6 if sys.platform == "darwin" else 1e3))


def main() -> None:
    options = harness.options(__doc__).parse_args()
    cases = [*POOLS, *HISTORIES, *OTHERS]
    with ProcessPoolExecutor(1, mp_context=get_context("spawn"), max_tasks_per_child=1) as fresh_process:
        costs = dict(zip(cases, fresh_process.map(measure, cases), strict=True))
    rows = [
        [
            *(f"{case.pool:,}", f"{case.measurements:,}"),
            ODE_SYSTEMS["lorenz"].settings(library={"degree": case.degree}).library_size,
            f"`{case.strategy}`" + (", density" if case.density_exponent else ""),
            *(f"{1000 * cost.first:,.0f} ms", f"{1000 * cost.later:,.0f} ms", f"{cost.megabytes:.0f} MB"),
        ]
        for case, cost in costs.items()
    ]
    largest = [cost for case, cost in costs.items() if case.pool == 1_000_000]
    slowest, heaviest = max(cost.later for cost in largest), max(cost.megabytes for cost in largest)
    steps = [POOLS[:2], POOLS[1:], [POOLS[1], HISTORIES[0]], HISTORIES]
    slower = max(costs[large].later / costs[small].later for small, large in steps)
    heavier = max(costs[large].megabytes / costs[small].megabytes for small, large in steps)
    header = ["Pool", "Measurements", "Terms", "Strategy", "First round", "Later rounds", "Peak memory"]
    body = f"""\
The next {RANKED} points for Lorenz. Later rounds are the median of {LATER_ROUNDS}. Memory is that of a whole
fresh process, which also fits the model.

{harness.table(header, rows)}

- A pool of 1,000,000 takes at most {slowest:.2f} s a round and {heaviest:.0f} MB. The target is 2 s and 1 GB:
  {"met" if slowest < 2 and heaviest < 1000 else "missed"}.
- Ten times the pool or the measurements takes at most {slower:.1f} times the time and {heavier:.1f} times the
  memory. The target is 12: {"met" if max(slower, heavier) <= 12 else "missed"}.
"""
    harness.publish(
        "ranking", "Ranking", "python -m benchmarks.ranking", body, options.write, harness.SPEED_PAGE
    )


if __name__ == "__main__":
    main()
