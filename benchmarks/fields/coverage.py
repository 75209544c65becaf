"""How often the 95% intervals hold the true coefficients."""

from argparse import Namespace

import numpy as np

from benchmarks import harness
from benchmarks.fields.fits import NOISE, fitted
from blade.core.simulation import FILMS

# As multiples of --seeds.
SEEDS = {"advection-diffusion": 15, "vorticity": 8}


def trial(case: tuple[str, int]) -> tuple[bool, list[bool]]:
    film, seed = FILMS[case[0]], case[1]
    model, outcome = fitted(film.system, film.measurement(seed, NOISE), seed)
    return outcome.is_right, film.system.intervals_hold(model)


def measure(options: Namespace) -> tuple[str, str]:
    rows = []
    for name, multiple in SEEDS.items():
        cases = [(name, seed) for seed in range(multiple * options.seeds)]
        right, held = zip(*harness.run_cases(trial, cases, options.jobs), strict=True)
        by_term = ", ".join(f"{share:.0%}" for share in np.mean(held, axis=0))
        rows.append([name, len(cases), sum(right), np.size(held), f"{np.mean(held):.1%}", by_term])
    return "Intervals", (
        f"The share of 95% intervals that hold the truth, at {NOISE:.0%} noise with default settings. A true "
        "term that is missing counts as not held. The target is 92% to 98%.\n\n"
    ) + harness.table(["Field", "Seeds", "Right terms", "Intervals", "Held", "By term"], rows)
