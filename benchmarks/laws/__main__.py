"""The 32 laws of ODEBench that a library must grow to hold, with no settings at all."""

from collections import Counter

import numpy as np

from benchmarks import harness
from benchmarks.laws import peers
from benchmarks.laws.outcomes import OFF, outcomes_of
from benchmarks.laws.systems import systems

TARGETS = {0.01: 27, 0.05: 24}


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
        f"{len(silent)} are over {OFF:.0%} off along their own data with no warning of doubt"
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
