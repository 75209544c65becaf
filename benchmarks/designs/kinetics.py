"""Chosen conditions and sample times, against random conditions at even times."""

from benchmarks import harness
from benchmarks.designs.optimum import linearised_saving
from benchmarks.designs.precision import PILOT_SEEDS, Comparison, coverage, foreseen_by, runs_of
from benchmarks.designs.reactions import REACTIONS, SAMPLES

_PILOT, _TARGET = 60, 0.8
# At this Total Error Bar, every constant is known to 10%.
_DETERMINED = 0.01


def run(seeds: int, jobs: int) -> tuple[str, str]:
    rows, met, met_when_determined = [], 0, 0
    for reaction in REACTIONS:
        comparison, savings = Comparison(reaction.instrument, _PILOT), []
        piloted, optimum = comparison.mark(jobs), linearised_saving(reaction)
        for mark in dict.fromkeys([piloted, min(piloted, _DETERMINED)]):
            at_random, chosen = comparison.run(mark, seeds, jobs)
            savings.append(1 - runs_of(chosen) / at_random)
            rows.append(
                [
                    *(reaction.name, f"{mark:.1e}", f"{at_random:g}", f"{runs_of(chosen):g}"),
                    *(f"{savings[-1]:.0%}", f"{optimum:.0%}"),
                    *(foreseen_by(chosen), coverage(chosen, reaction.constants)),
                ]
            )
        met += savings[0] >= _TARGET
        met_when_determined += savings[-1] >= _TARGET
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
the two that start a campaign. The models are in `benchmarks/designs/reactions.py`.

{harness.table(header, rows)}

The linearised optimum knows the true constants, and may put each sample at any set point and time, with no
least gap. "Foreseen" is the total that the campaign expected at its first model. The last column is for the
95% intervals at the end of the chosen campaigns. Those are fitted after every run. The total that a random
campaign needs is bracketed to within 5%, and the lower end counts.

Where {_PILOT} random runs leave a constant undetermined, their mark is so loose that a few runs often meet
it by chance. Such a model has a second row, for a mark of {_DETERMINED:g}, at which every constant is
known to 10%.

- The target is {_TARGET:.0%} saved on each: met on {met} of {len(REACTIONS)}.
  With each second row in place of its first, it is met on {met_when_determined}.
"""
    return "Kinetic models", body
