"""Chosen conditions and sample times, against random conditions at even times."""

from benchmarks import harness
from benchmarks.designs.optimum import linearised_saving
from benchmarks.designs.precision import PILOT_SEEDS, Comparison, coverage, foreseen_by, runs_of
from benchmarks.designs.reactions import REACTIONS, SAMPLES

_PILOT, _TARGET = 60, 0.8


def run(seeds: int, jobs: int) -> tuple[str, str]:
    rows, met = [], 0
    for reaction in REACTIONS:
        mark, at_random, chosen = Comparison(reaction.instrument, _PILOT).run(seeds, jobs)
        saving = 1 - runs_of(chosen) / at_random
        met += saving >= _TARGET
        rows.append(
            [
                *(reaction.name, f"{mark:.1e}", f"{at_random:g}", f"{runs_of(chosen):g}"),
                *(f"{saving:.0%}", f"{linearised_saving(reaction):.0%}"),
                *(foreseen_by(chosen), coverage(chosen, reaction.constants)),
            ]
        )
    header = [
        "Model",
        "Mark",
        "Random",
        "Chosen",
        "Saved",
        "Linearised optimum",
        "Foreseen",
        "Intervals that hold",
    ]
    body = f"""
Median runs of {SAMPLES} samples, over {seeds} seeds, until the Total Error Bar is below the mark: what
`random` reaches with {_PILOT} runs on {len(PILOT_SEEDS)} other seeds. Chosen runs use the defaults, and count
the two that start a campaign. The models are in
`benchmarks/designs/reactions.py`.

{harness.table(header, rows)}

The linearised optimum knows the true constants, and may put each sample at any set point and time, with no
least gap. "Foreseen" is the total that the campaign expected at its first model. The last column is for the
95% intervals at the end of the chosen campaigns. Those are fitted after every run. The total that a random
campaign needs is bracketed to within 5%, and the lower end counts.

- The target is {_TARGET:.0%} saved on each: met on {met} of {len(rows)}.
"""
    return "Kinetic models", body
