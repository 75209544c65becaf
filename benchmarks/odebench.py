"""The 18 polynomial systems of ODEBench: how many come out with exactly the right terms."""

import json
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
METHODS = ("BLADE, degree 3", "BLADE, no settings", "pysindy's defaults", "pysindy at its best")
THRESHOLDS = np.geomspace(1e-3, 3, 25)


@cache
def systems(folder: Path) -> dict[int, tuple[OdeSystem, list[dict[str, Floats]]]]:
    found = {}
    for entry in json.loads((folder / "odebench.json").read_text()):
        system = OdeSystem(equations=entry["equations"])
        starts = [dict(zip(entry["states"], start, strict=True)) for start in entry["initial_conditions"]]
        found[entry["id"]] = system, [system.simulate(TIMES, start) for start in starts]
    return found


def pysindy_can_find(system: OdeSystem, runs: list[dict[str, Floats]], seed: int) -> bool:
    """With plain differences, smoothed ones or the weak form, at any threshold."""
    for form in ({}, {"smoothed": True}, {"weak": True}):
        model = peer.fitted_pysindy(
            system, TIMES, runs, degree=3, seed=seed, optimizer=peer.RowKeeper(), **form
        )
        for threshold in THRESHOLDS:
            found = peer.coefficients_of(system, model, model.optimizer.refitted(threshold))
            if peer.has_right_terms(system, found):
                return True
    return False


def outcomes_of(case: tuple[Path, float, int]) -> dict[int, tuple[bool, ...]]:
    """By system: whether each method is right, and whether each of BLADE's two fits has a doubt."""
    folder, noise, seed = case
    outcomes = {}
    for number, (system, clean) in systems(folder).items():
        random = np.random.default_rng([seed, number])
        runs = [add_noise(run, noise, random) for run in clean]
        measurements = [
            Trajectory(t=TIMES.tolist(), values={k: v.tolist() for k, v in run.items()}) for run in runs
        ]
        ours = [
            discover(system.settings(library={"degree": d}, seed=seed), measurements).model for d in (3, 2)
        ]
        theirs = peer.coefficients_of(system, peer.fitted_pysindy(system, TIMES, runs, degree=3))
        outcomes[number] = (
            *map(system.has_right_terms, ours),
            peer.has_right_terms(system, theirs),
            pysindy_can_find(system, runs, seed),
            *(any(warning.severity == "doubt" for warning in model.warnings) for model in ours),
        )
    return outcomes


def main() -> None:
    options = harness.options(__doc__, seeds=5, data=True).parse_args()
    cases = [(options.data, noise, seed) for noise in TARGETS for seed in range(options.seeds)]
    outcomes, numbers = harness.run_cases(outcomes_of, cases, options.jobs), list(systems(options.data))
    # Indexed [noise, seed, system, outcome].
    table = np.array([list(each.values()) for each in outcomes]).reshape(
        len(TARGETS), options.seeds, len(numbers), -1
    )
    rows = []
    for (noise, target), own in zip(TARGETS.items(), table, strict=True):
        counts = own.sum(axis=1).T[: len(METHODS)]
        misses = [
            f"{n} ({times})" for n, times in zip(numbers, (~own[..., 0]).sum(axis=0), strict=True) if times
        ]
        cells = [f"{np.median(each):g} ({each.min()} to {each.max()})" for each in counts]
        rows.append([f"{noise:.0%}", target, *cells, ", ".join(misses) or "none"])
    doubted = [
        f"{n} ({times})" for n, times in zip(numbers, table[..., 4].sum(axis=(0, 1)), strict=True) if times
    ]
    silent = [int(np.sum(~table[..., method] & ~table[..., 4 + method])) for method in (0, 1)]
    body = (
        f"Systems of {len(numbers)} whose every equation has exactly the right terms: the median and range "
        f"over {options.seeds} seeds. They are half of the polynomial systems of ODEBench, by d'Ascoli and "
        "others, which has 63 in all. One fit takes both initial conditions, 500 samples each. Noise is a "
        "share of each state's standard deviation. With no settings BLADE's library has degree 2, which "
        "several of the laws exceed. pysindy always has degree 3. At its best it has the best of three "
        f"derivatives and {len(THRESHOLDS)} thresholds for each system and seed, chosen knowing the "
        "answer. A separate tuning of pysindy, not repeated here, reached 16, 14 and 12.\n\n"
        + harness.table(
            ["Noise", "Target at degree 3", *METHODS, "Missed at degree 3 (in how many seeds)"], rows
        )
        + f"\n\nAt degree 3, {table[..., 4].mean():.1%} of the fits have a warning of doubt; by system, "
        f"{', '.join(doubted) or 'none'}. Of {table[..., 0].size} fits, {silent[0]} are wrong with no such "
        f"warning at degree 3, and {silent[1]} with no settings."
    )
    harness.publish(
        "odebench", "Recovery on ODEBench", "python -m benchmarks.odebench --data DIR", body, options.write
    )


if __name__ == "__main__":
    main()
