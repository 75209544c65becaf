"""How often the right terms are found, and how closely."""

from argparse import Namespace
from collections.abc import Sequence

import numpy as np

from benchmarks import harness
from benchmarks.fields.fits import NOISE, WINDOWS, Outcome, fitted, fitted_by_pysindy, half_widths
from blade.core.simulation import FILMS

WITHIN = 0.03


def trial(case: tuple[str, int]) -> list[Outcome]:
    film, seed = FILMS[case[0]], case[1]
    field = film.measurement(seed, NOISE)
    theirs = [fitted_by_pysindy(film.system, field, seed, width) for width in half_widths(film.shape)]
    return [fitted(film.system, field, seed)[1], *theirs]


def measure(options: Namespace) -> tuple[str, str]:
    rows = []
    for name, film in FILMS.items():
        cases = [(name, seed) for seed in range(options.seeds)]
        ours, *theirs = zip(*harness.run_cases(trial, cases, options.jobs), strict=True)
        best = max(theirs, key=lambda each: (_passed(each), sum(one.is_right for one in each), -_worst(each)))
        rows.append([name, " × ".join(map(str, film.shape)), *_cells(ours), *_cells(best)])
    columns = ["Right", f"And within {WITHIN:.0%}", "Worst error", "Seconds"]
    return "Recovery", (
        f"Seeds of {options.seeds} with exactly the right terms, at {NOISE:.0%} noise on every state and "
        "input. The target is 9 in 10 within 3%. The worst error is that of any coefficient in any right "
        "seed, and the seconds are the median processor time of one fit.\n\n"
        "BLADE has its defaults, and is told only which fields are states and inputs. pysindy's weak form "
        f"has {WINDOWS} windows of the best of three widths (two on the largest field), the smallest library "
        "that holds the truth, and for each equation and seed the best of 34 thresholds. It is also given "
        "the waves' order, as a differenced velocity.\n\n"
    ) + harness.table(
        ["Field", "Samples", f"BLADE: {columns[0].lower()}", *columns[1:], "pysindy: right", *columns[1:]],
        rows,
    )


def _passed(outcomes: Sequence[Outcome]) -> int:
    return sum(one.is_right and one.error < WITHIN for one in outcomes)


def _worst(outcomes: Sequence[Outcome]) -> float:
    return max((one.error for one in outcomes if one.is_right), default=np.inf)


def _cells(outcomes: Sequence[Outcome]) -> list[object]:
    right, seconds = sum(one.is_right for one in outcomes), np.median([one.seconds for one in outcomes])
    return [right, _passed(outcomes), f"{_worst(outcomes):.2%}" if right else "", f"{seconds:.1f}"]
