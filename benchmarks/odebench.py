"""The 18 polynomial systems of ODEBench: how many come out with exactly the right terms."""

import json
import statistics
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import harness, peer
from blade.core.base.arrays import Floats
from blade.core.inference.discovery import discover
from blade.core.measurements import Trajectory
from blade.core.simulation import OdeSystem, add_noise

TIMES = np.linspace(0, 10, 500)
TARGETS = {0.0: 17, 0.01: 16, 0.05: 15}
METHODS = ("BLADE", "pysindy")


@cache
def systems(folder: Path) -> dict[int, tuple[OdeSystem, list[dict[str, Floats]]]]:
    found = {}
    for entry in json.loads((folder / "odebench.json").read_text()):
        system = OdeSystem(equations=entry["equations"])
        starts = [dict(zip(entry["states"], start, strict=True)) for start in entry["initial_conditions"]]
        found[entry["id"]] = system, [system.simulate(TIMES, start) for start in starts]
    return found


def missed(case: tuple[Path, float, int]) -> dict[str, list[int]]:
    folder, noise, seed = case
    misses: dict[str, list[int]] = {method: [] for method in METHODS}
    for number, (system, clean) in systems(folder).items():
        random = np.random.default_rng([seed, number])
        runs = [add_noise(run, noise, random) for run in clean]
        measurements = [
            Trajectory(t=TIMES.tolist(), values={k: v.tolist() for k, v in run.items()}) for run in runs
        ]
        if not system.has_right_terms(
            discover(system.settings(library={"degree": 3}, seed=seed), measurements).model
        ):
            misses["BLADE"].append(number)
        theirs = peer.coefficients_of(system, peer.fitted_pysindy(system, TIMES, runs, degree=3))
        if not peer.has_right_terms(system, theirs):
            misses["pysindy"].append(number)
    return misses


def main() -> None:
    options = harness.options(__doc__, seeds=5, data=True).parse_args()
    rows, total = [], len(systems(options.data))
    for noise, target in TARGETS.items():
        outcomes = harness.run_cases(
            missed, [(options.data, noise, seed) for seed in range(options.seeds)], options.jobs
        )
        counts = [[total - len(outcome[method]) for outcome in outcomes] for method in METHODS]
        misses = Counter(number for outcome in outcomes for number in outcome["BLADE"])
        rows.append(
            [
                f"{noise:.0%}",
                target,
                *(f"{statistics.median(each):g} ({min(each)} to {max(each)})" for each in counts),
                ", ".join(f"{number} ({times})" for number, times in sorted(misses.items())) or "none",
            ]
        )
    body = (
        f"Systems of {total} whose every equation has exactly the right terms: the median and range over "
        f"{options.seeds} seeds. One fit takes both initial conditions, 500 samples each, with a library of "
        "degree 3 and both tools' default settings. Noise is a share of each state's standard deviation. "
        "The systems are from ODEBench, by d'Ascoli and others.\n\n"
    ) + harness.table(["Noise", "Target", *METHODS, "Systems that BLADE missed (in how many seeds)"], rows)
    harness.publish(
        "odebench", "Recovery on ODEBench", "python -m benchmarks.odebench --data DIR", body, options.write
    )


if __name__ == "__main__":
    main()
