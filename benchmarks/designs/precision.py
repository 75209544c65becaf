"""The runs that a written model needs for a precision, and how well the campaign foresaw that."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from benchmarks import harness
from benchmarks.campaign_loop import Campaign, error_bar, median
from blade.core.results.documents import ModelDocument
from blade.core.simulation import SimulatedInstrument

PILOT_SEEDS = range(1000, 1003)
_LIMIT, _RESOLUTION = 4, 1.05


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

    def campaign(self, strategy: str, seed: int, **stopping: float) -> Campaign:
        return Campaign(self.instrument(seed, acquisition={"strategy": strategy}, stopping=stopping))

    def pilot_error_bar(self, seed: int) -> float:
        return error_bar(self.campaign("random", seed).advance(self.pilot))

    def random_runs(self, case: tuple[int, float]) -> float:
        """To within 5%, rounded down. Random runs don't depend on a fit, so few of their totals need one."""
        seed, mark = case
        campaign, total = self.campaign("random", seed), self.pilot
        too_few, enough = 0, _LIMIT * self.pilot
        while enough > max(too_few + 1, _RESOLUTION * too_few):
            ratio = min(error_bar(campaign.advance(total)) / mark, 2.0)
            too_few, enough = (total, enough) if ratio > 1 else (too_few, total)
            # The Total Error Bar falls about as 1 / runs.
            least, most = (
                max(int(_RESOLUTION * too_few), too_few + 1),
                min(math.ceil(enough / _RESOLUTION), enough - 1),
            )
            total = min(max(round(total * ratio), least), most)
        return too_few + 1

    def chosen(self, case: tuple[int, float]) -> Outcome:
        """Fitted after the initial design, and then after every run."""
        seed, mark = case
        campaign = self.campaign("hybrid", seed, total_error_bar=mark)
        total, foreseen = campaign.settings.acquisition.initial_points, math.nan
        while error_bar(model := campaign.advance(total)) > mark:
            if total >= self.pilot:
                return Outcome(math.inf, foreseen, model)
            ranking = campaign.ranking(1)
            if math.isnan(foreseen) and model.status == "ready":
                foreseen = total + (ranking.remaining or math.inf)
            campaign.measure(ranking.points)
            total += 1
        return Outcome(total, foreseen, model)

    def mark(self, jobs: int) -> float:
        return float(f"{median(harness.run_cases(self.pilot_error_bar, PILOT_SEEDS, jobs)):.1e}")

    def run(self, mark: float, seeds: int, jobs: int) -> tuple[float, list[Outcome]]:
        """The median of the random runs that the mark takes, and the outcomes with chosen ones."""
        cases = [(seed, mark) for seed in range(seeds)]
        at_random = median(harness.run_cases(self.random_runs, cases, jobs))
        return at_random, harness.run_cases(self.chosen, cases, jobs)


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
