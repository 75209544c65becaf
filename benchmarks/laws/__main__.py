"""The 32 laws of ODEBench that a library must grow to hold, with no settings at all."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy

from benchmarks import harness
from benchmarks.laws import peers
from benchmarks.laws.systems import TIMES, System, systems
from blade.core.base.compilation import compile_all
from blade.core.inference.discovery import discover
from blade.core.measurements import Trajectory
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings

TARGETS = {0.01: 27, 0.05: 24}
_OFF = 0.02


class Outcome(NamedTuple):
    found: bool
    seconds: float
    at_its_best: bool = False
    is_silently_off: bool = False
    has_doubt: bool = False
    held: tuple[bool, ...] = ()
    """For a polynomial with the right terms: whether each interval holds the true coefficient."""


def ours(system: System, noise: float, seed: int, library: dict[str, int]) -> Outcome:
    settings = CampaignSettings.model_validate(
        {"system": {"states": system.states}, "library": library, "seed": seed}
    )
    runs = [dict(zip(system.states, run.tolist(), strict=True)) for run in system.noisy(noise, seed)]
    measurements, start = [Trajectory(t=TIMES.tolist(), values=run) for run in runs], time.process_time()
    model = discover(settings, measurements).model
    seconds = time.process_time() - start
    laws = [
        " + ".join(f"{t.coefficient:.17e}*({t.name})" for t in one.terms) or "0" for one in model.equations
    ]
    found = all(system.is_found(*pair) for pair in enumerate(laws))
    has_doubt = any(warning.severity == "doubt" for warning in model.warnings)
    is_off = max(system.offset(*pair) for pair in enumerate(laws)) > _OFF
    held = _held(system, model) if found and system.degree else ()
    return Outcome(found, seconds, found, is_off and not has_doubt, has_doubt, held)


def _held(system: System, model: ModelDocument) -> tuple[bool, ...]:
    return tuple(
        bool(
            term.interval[0]
            <= sympy.sympify(law).as_coefficients_dict()[sympy.sympify(term.name)]
            <= term.interval[1]
        )
        for law, equation in zip(system.laws, model.equations, strict=True)
        for term in equation.terms
    )


def theirs(system: System, search: Callable[[], list[list[str]]], has_offset: bool = False) -> Outcome:
    start = time.process_time()
    laws, seconds = search(), time.process_time() - start
    if has_offset:
        laws = [[system.without_traces(law) for law in own] for own in laws]
    default = all(system.is_found(index, own[0]) for index, own in enumerate(laws))
    best = all(
        any(system.is_found(index, law) for law in dict.fromkeys(own)) for index, own in enumerate(laws)
    )
    return Outcome(default, seconds, best)


def outcomes_of(case: tuple[Path, float, int, bool]) -> list[dict[str, Outcome]]:
    folder, noise, seed, with_peers = case
    compile_all()
    ours(systems(folder)[0], noise, seed, {})
    found = []
    for system in systems(folder):
        runs, own = system.noisy(noise, seed), {"BLADE": ours(system, noise, seed, {})}
        if system.degree:
            own["given"] = ours(system, noise, seed, {"degree": system.degree})
        if with_peers:
            default, best = (
                theirs(system, partial(peers.pysindy_laws, system, runs, flag)) for flag in (False, True)
            )
            own["pysindy"] = default._replace(at_its_best=best.at_its_best)
            own["Operon"] = theirs(system, partial(peers.operon_laws, system, runs, seed), has_offset=True)
        found.append(own)
    return found


def main() -> None:
    parser = harness.options(__doc__, seeds=5, data=True)
    parser.add_argument("--peer-seeds", type=int, default=5, help="how many of the seeds the peers get")
    options = parser.parse_args()
    cases = [
        (options.data, n, seed, seed < options.peer_seeds) for seed in range(options.seeds) for n in TARGETS
    ]
    outcomes = dict(zip(cases, harness.run_cases(outcomes_of, cases, options.jobs), strict=True))
    numbers, rows, misses = [system.number for system in systems(options.data)], [], []
    for noise, target in TARGETS.items():
        seeds = [own for case, own in outcomes.items() if case[1] == noise]
        for method in ("BLADE", "pysindy", "Operon"):
            if tables := [[each[method] for each in own] for own in seeds if method in own[0]]:
                default, best = ([sum(one[place] for one in table) for table in tables] for place in (0, 2))
                times = [one.seconds for table in tables for one in table]
                cells = [f"{np.median(each):g} ({min(each)} to {max(each)})" for each in (default, best)]
                shown = [f"{cells[0]}; target {target}", ""] if method == "BLADE" else cells
                rows.append(
                    [
                        f"{noise:.0%}",
                        method,
                        len(tables),
                        *shown,
                        f"{np.median(times):.2f}",
                        f"{max(times):.1f}",
                    ]
                )
        missed = Counter(
            n for own in seeds for n, each in zip(numbers, own, strict=True) if not each["BLADE"].found
        )
        misses.append(
            f"at {noise:.0%}, " + ", ".join(f"{n} ({count})" for n, count in sorted(missed.items()))
        )
    every = [(n, each) for own in outcomes.values() for n, each in zip(numbers, own, strict=True)]
    silent = [str(n) for n, each in every if each["BLADE"].is_silently_off]
    polynomials = [(n, each) for n, each in every if "given" in each]
    ratios = {
        number: np.median(
            [each["BLADE"].seconds / each["given"].seconds for n, each in polynomials if n == number]
        )
        for number in dict(polynomials)
    }
    slow = [f"{number} ({ratio:.1f})" for number, ratio in ratios.items() if ratio > 1.5]
    compared = [
        [
            title,
            sum(one.found for one in own),
            f"{np.mean([held for one in own for held in one.held]):.1%}",
            sum(one.has_doubt for one in own),
            f"{np.median([one.seconds for one in own]):.2f}",
        ]
        for title, method in (("No settings", "BLADE"), ("The right degree given", "given"))
        for own in [[each[method] for _, each in polynomials]]
    ]
    body = (
        f"These are {len(numbers)} of the 63 systems of ODEBench, by d'Ascoli and others. One fit takes "
        "both initial conditions, 500 samples each, with noise as a share of each state's standard "
        "deviation. A law is found if it has no more terms than the true one, is within 10% of it as it "
        "stands, and equals it once its numbers are refitted. The counts are the median and range over the "
        "seeds, and times are processor seconds for one system.\n\n"
        "pysindy has cubics, sines and cosines. Operon searches expressions on smoothed rates, with "
        f"{peers.OPERON_EVALUATIONS:,} evaluations for each equation, and its terms under 1% are not held "
        "against it. At its best, a peer's answer is chosen for each equation knowing the truth: pysindy's "
        f"from two libraries, three derivatives and {len(peers.THRESHOLDS)} thresholds, and Operon's from "
        "its whole Pareto front.\n\n"
        + harness.table(
            ["Noise", "Method", "Seeds", "Found by default", "At its best", "Median time", "Longest"], rows
        )
        + f"\n\nBLADE's misses, by system and in how many seeds: {'; '.join(misses)}. Of {len(every)} fits, "
        f"{len(silent)} are over {_OFF:.0%} off along their own data with no warning of doubt"
        + (f" (system {', '.join(sorted(set(silent)))})" if silent else "")
        + f".\n\nThe {len(ratios)} polynomial systems, in {len(polynomials)} fits:\n\n"
        + harness.table(
            ["Library", "Found", "95% intervals that hold", "Fits with a doubt", "Median time"], compared
        )
        + f"\n\nGrowth takes {np.median(list(ratios.values())):.2f} times as long on the median system, "
        f"against a target of 1.5. It misses that on {', '.join(slow) or 'none'}."
    )
    harness.publish("laws", "Laws of any form", "python -m benchmarks.laws --data DIR", body, options.write)


if __name__ == "__main__":
    main()
