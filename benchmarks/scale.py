"""How a fit's time and memory grow with the number of states, and what a second core saves."""

import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from statistics import median

import numpy as np

from benchmarks import harness
from benchmarks.large_fits import NOISE, SAMPLES, lorenz_orbit
from blade.core.base.arrays import Floats
from blade.core.base.compilation import compile_all
from blade.core.inference.discovery import discover
from blade.core.measurements import Trajectory
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings
from blade.core.simulation import add_noise
from blade.store.limits import Limits
from tests.support.lorenz96 import lorenz96_run, lorenz96_terms

Record = Callable[[], tuple[Floats, dict[str, Floats]]]

RING_SAMPLES, RING_STEP = 2000, 0.01
_MOST_RATIO, _MOST_MEGABYTES, _LEAST_SPEEDUP = 12, 1000, 1.6
# A shared machine's speed drifts by more than the gain.
_PAIRS = 3


@dataclass(frozen=True)
class Outcome:
    seconds: float
    megabytes: float
    model: ModelDocument


def ring(states: int, seed: int) -> Record:
    return partial(lorenz96_run, states, RING_SAMPLES, RING_STEP, NOISE, seed)


def long_lorenz() -> tuple[Floats, dict[str, Floats]]:
    orbit = dict(zip("xyz", lorenz_orbit(SAMPLES, 10), strict=True))
    return np.arange(SAMPLES) * 0.01, add_noise(orbit, NOISE, np.random.default_rng(0))


def fitted(record: Record, threads: int) -> Outcome:
    os.environ["BLADE_THREADS"] = str(threads)
    compile_all()
    t, values = record()
    settings = CampaignSettings.model_validate({"system": {"states": list(values)}, "seed": 0})
    run = Trajectory(t=t.tolist(), values={name: row.tolist() for name, row in values.items()})
    start = time.perf_counter()
    model = discover(settings, [run]).model
    seconds = time.perf_counter() - start
    return Outcome(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, model)


def measure(record: Record, threads: int = 1) -> Outcome:
    """In a process of its own, so that its peak memory is this fit's."""
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(fitted, record, threads).result()


def states_row(states: int, outcomes: list[Outcome], base: float) -> list[object]:
    truth, seconds = lorenz96_terms(states), median(each.seconds for each in outcomes)
    equations = [equation for each in outcomes for equation in each.model.equations]
    right = [one for one in equations if {term.name for term in one.terms} == truth[one.target].keys()]
    pairs = [(term, truth[one.target][term.name]) for one in right for term in one.terms]
    return [
        states,
        len(outcomes),
        f"{seconds:.1f} s",
        f"{max(each.seconds for each in outcomes):.1f} s",
        f"{seconds / base:.1f}",
        f"{max(each.megabytes for each in outcomes):,.0f} MB",
        f"{len(right)} of {len(equations)}",
        f"{max(abs(term.coefficient / true - 1) for term, true in pairs):.2%}",
        f"{np.mean([term.interval[0] < true < term.interval[1] for term, true in pairs]):.0%}",
        sum(each.model.has_doubt for each in outcomes),
    ]


def cores_row(name: str, record: Record) -> list[object]:
    pairs = [(measure(record), measure(record, threads=2)) for _ in range(_PAIRS)]
    ratios = [one.seconds / two.seconds for one, two in pairs]
    sides = [
        f"{median(each.seconds for each in side):.1f} s, {max(each.megabytes for each in side):,.0f} MB"
        for side in zip(*pairs, strict=True)
    ]
    ratio = median(ratios)
    gain = f"{ratio:.2f} ({min(ratios):.2f} to {max(ratios):.2f}): {verdict(ratio >= _LEAST_SPEEDUP)}"
    return [name, *sides, gain, "yes" if all(one.model == two.model for one, two in pairs) else "no"]


def verdict(is_met: bool) -> str:
    return "met" if is_met else "missed"


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="for 10 and 40 states; 100 get the first only")
    options = parser.parse_args()
    seeds = {10: options.seeds, 40: options.seeds, 100: 1}
    rings = {n: [measure(ring(n, seed)) for seed in range(count)] for n, count in seeds.items()}
    base, large = (median(each.seconds for each in rings[n]) for n in (10, 40))
    memory, limit = max(each.megabytes for each in rings[40]), Limits().max_job_seconds
    rows = [states_row(states, outcomes, base) for states, outcomes in rings.items()]
    header = ["States", "Seeds", "Median time", "Longest", "Against 10 states", "Memory", "Right equations"]
    body = (
        f"Lorenz-96 with {RING_SAMPLES:,} samples {RING_STEP} apart and {NOISE:.0%} noise, with no settings, "
        "on one thread. With 100 states each equation has 5,151 candidate terms. Memory is the whole "
        "process's peak.\n\n"
        + harness.table([*header, "Worst coefficient error", "95% intervals that hold", "With a doubt"], rows)
        + f"\n\n- 40 states take at most {_MOST_RATIO} times as long as 10: "
        f"{verdict(large < _MOST_RATIO * base)}."
        f"\n- They take under 1 GB: {verdict(memory < _MOST_MEGABYTES)}."
        f"\n- 100 states finish, right, within a job's {limit:.0f} s: "
        f"{verdict(rings[100][0].seconds < limit and rows[-1][6] == '100 of 100')}."
    )
    command = "python -m benchmarks.scale"
    harness.publish("many-states", "Many states", command, body, options.write, harness.SPEED_PAGE)

    records = {
        "Lorenz-96, 100 states": ring(100, 0),
        "Lorenz-96, 40 states": ring(40, 0),
        f"Lorenz, {SAMPLES:,} samples": long_lorenz,
    }
    header = ["Fit", "One thread", "Two", f"Times as fast (target {_LEAST_SPEEDUP})", "Every digit the same"]
    body = (
        f"Wall time on an idle machine, with no settings. One thread and two take turns, {_PAIRS} times. The "
        "figures are medians, with the range of the ratios.\n\n"
    ) + harness.table(header, [cores_row(name, record) for name, record in records.items()])
    harness.publish("two-cores", "A second core", command, body, options.write, harness.SPEED_PAGE)


if __name__ == "__main__":
    main()
