"""The runs that a written model needs for a precision, and how well the campaign foresaw that."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from benchmarks import harness
from benchmarks.campaign_loop import Campaign, error_bar, median
from blade.core.results.documents import ModelDocument
from blade.core.simulation import SimulatedInstrument

# Thousands of fits are made, so each takes few draws. Both sides of a comparison get the same.
INFERENCE = {"draws": 400}
PILOT_SEEDS = range(1000, 1003)
_LIMIT = 4


class Outcome(NamedTuple):
    runs: float
    foreseen: float
    """The total that the campaign expected after its second run, or its first model if that came later."""
    model: ModelDocument


@dataclass(frozen=True)
class Comparison:
    instrument: Callable[..., SimulatedInstrument]
    """From a seed and sections of the settings."""
    pilot: int
    """The mark is the Total Error Bar that `random` reaches with this many runs, on other seeds."""

    def campaign(self, strategy: str, seed: int, **sections: Any) -> Campaign:
        acquisition = {"strategy": strategy, "initial_points": 2}
        return Campaign(self.instrument(seed, acquisition=acquisition, inference=INFERENCE, **sections))

    def pilot_error_bar(self, seed: int) -> float:
        return error_bar(self.campaign("random", seed, stopping={}).advance(self.pilot))

    def outcome(self, case: tuple[str, int, float]) -> Outcome:
        """Far from the mark several runs pass between fits, and near it one, or 5% of the total."""
        strategy, seed, mark = case
        campaign = self.campaign(strategy, seed, stopping={"total_error_bar": mark})
        # Random runs don't depend on a fit, and two thirds of the pilot's are seldom enough.
        total, foreseen = 2 * self.pilot // 3 if strategy == "random" else 2, math.nan
        while error_bar(model := campaign.advance(total)) > mark:
            if total >= _LIMIT * self.pilot:
                return Outcome(math.inf, foreseen, model)
            if math.isnan(foreseen) and strategy != "random" and model.status == "ready":
                foreseen = total + (campaign.ranking(1).remaining or math.inf)
            # Chosen runs can teach many times what the first ones did, so their rounds stay short.
            ahead = min(
                max((error_bar(model) / mark - 1) * 2 / 3, 0.05), 1.0 if strategy == "random" else 0.4
            )
            total += max(int(total * ahead), 1)
        return Outcome(total, foreseen, model)

    def run(self, seeds: int, jobs: int) -> tuple[float, list[Outcome], list[Outcome]]:
        """The mark, and the outcomes with random and with chosen runs."""
        mark = float(f"{median(harness.run_cases(self.pilot_error_bar, PILOT_SEEDS, jobs)):.1e}")
        at_random, chosen = (
            harness.run_cases(self.outcome, [(strategy, seed, mark) for seed in range(seeds)], jobs)
            for strategy in ("random", "hybrid")
        )
        return mark, at_random, chosen


def runs_of(outcomes: list[Outcome]) -> float:
    return median(one.runs for one in outcomes)


def foreseen_by(outcomes: list[Outcome]) -> str:
    totals = [one.foreseen for one in outcomes if not math.isnan(one.foreseen)]
    return f"{median(totals):g}" if totals else "-"


def coverage(outcomes: list[Outcome], constants: dict[str, float]) -> str:
    """The share of the last fits' intervals that hold the true value."""
    held = [
        one.interval[0] <= constants[one.name] <= one.interval[1]
        for outcome in outcomes
        for one in outcome.model.parameters
    ]
    return f"{sum(held) / len(held):.0%}"
