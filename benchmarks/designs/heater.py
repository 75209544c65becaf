"""Chosen steps against random ones, on a heater that can only be driven."""

from benchmarks import harness
from benchmarks.designs.precision import PILOT_SEEDS, Comparison, coverage, foreseen_by, runs_of
from blade.core.simulation.heater import CONSTANTS, heater_instrument

_PILOT, _TARGET = 16, 0.5


def run(seeds: int, jobs: int) -> tuple[str, str]:
    comparison = Comparison(heater_instrument, _PILOT)
    at_random, chosen = comparison.run(mark := comparison.mark(jobs), seeds, jobs)
    saving = 1 - runs_of(chosen) / at_random
    header = ["Mark", "Random steps", "Chosen steps", "Saved", "Foreseen", "Intervals that hold"]
    row = [f"{mark:.1e}", f"{at_random:g}", f"{runs_of(chosen):g}", f"{saving:.0%}"]
    body = f"""
The heater of `blade demo heater`: five levels of power in each run, a hidden element, and runs that continue.
Median runs over {seeds} seeds until the Total Error Bar is below the mark: what `random` reaches with
{_PILOT} runs on {len(PILOT_SEEDS)} other seeds.

{harness.table(header, [[*row, foreseen_by(chosen), coverage(chosen, CONSTANTS)]])}

- The target is {_TARGET:.0%} saved: {"met" if saving >= _TARGET else "missed"}.
"""
    return "A heater with a hidden lag", body
