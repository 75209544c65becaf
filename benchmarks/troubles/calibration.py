"""How often a 95% interval holds under correlated noise, counts and runs that differ."""

import numpy as np

from benchmarks import harness
from benchmarks.troubles import cases
from benchmarks.troubles.verdicts import case_of, fitted

RUNS, SPREAD = 5, 0.02
CASES = {
    "Lag-one correlation of 0.8, cooling": ("correlated_noise", 0),
    "Lag-one correlation of 0.8, predators": ("correlated_noise", 1),
    "Noise through a low-pass filter, oscillator": ("filtered_noise", 0),
    "Counts, decay": ("low_counts", 0),
    "Counts, predators": ("low_counts", 2),
    f"{RUNS} runs whose growth rate varies by {SPREAD:.0%}, predators": ("runs_differ", 0),
}


def trial(which: tuple[str, int, int]) -> tuple[bool, list[bool]]:
    trouble, subject, seed = which
    case = case_of(trouble, subject, seed)
    if case.varies:
        random = np.random.default_rng(seed)
        case = cases.runs_differ(case.subject, random, 1 + SPREAD * random.standard_normal(RUNS))
    model, system = fitted(case, seed).model, case.subject.system
    return system.has_right_terms(model), system.intervals_hold(model)


def main() -> None:
    options = harness.options(__doc__, seeds=200).parse_args()
    rows = []
    for title, which in CASES.items():
        rights, held = zip(
            *harness.run_cases(trial, [(*which, seed) for seed in range(options.seeds)], options.jobs),
            strict=True,
        )
        coverage = np.mean(held)
        rows.append(
            [
                title,
                f"{np.mean(rights):.1%}",
                f"{coverage:.1%}" + " (missed)" * (not 0.92 <= coverage <= 0.98),
            ]
        )
    body = (
        f"The share of 95% intervals that hold the true coefficient, over {options.seeds} seeds. Where runs "
        "differ, the truth is the mean of their population. A true term that was not selected counts as a "
        "miss. The target is 92% to 98%.\n\n"
    ) + harness.table(["Data", "Right terms", "Intervals that hold"], rows)
    command = "python -m benchmarks.troubles.calibration"
    harness.publish("troubles-calibration", "Calibration under lab troubles", command, body, options.write)


if __name__ == "__main__":
    main()
