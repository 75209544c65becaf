"""A campaign run in one process: rank, measure, fit, and again."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from uuid import uuid4

import numpy as np
from pydantic import TypeAdapter

from blade.core.acquisition import DesignState, RankedPoint, Ranking, rank
from blade.core.inference.discovery import discover
from blade.core.inference.posterior import Discovery
from blade.core.measurements import Measurement
from blade.core.measurements.admission import admit
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings
from blade.core.simulation import SimulatedInstrument

PAGE = "benchmarks-designs.md"
_MEASUREMENT: TypeAdapter[Measurement] = TypeAdapter(Measurement)


@dataclass(frozen=True)
class Round:
    measurements: int
    right_terms: bool
    total_error_bar: float
    """Infinite while there is no model, or an empty one."""
    worst_error: float
    model: ModelDocument

    def meets(self, mark: float) -> bool:
        return self.right_terms and self.total_error_bar < mark


class Campaign:
    def __init__(self, instrument: SimulatedInstrument) -> None:
        self.instrument, self.settings = instrument, CampaignSettings.model_validate(instrument.campaign)
        self.answered: list[RankedPoint] = []
        self.measurements: list[Measurement] = []
        self.found: Discovery | None = None
        self._cache_key = uuid4().hex

    def ranking(self, count: int) -> Ranking:
        posterior, state = self.found and self.found.posterior, DesignState(measured=self.answered)
        return rank(self.settings, self.measurements, posterior, state, count, self._cache_key)

    def measure(self, points: Iterable[RankedPoint]) -> None:
        for one in points:
            times = {} if one.t is None else {"t": one.t}
            reading = self.instrument.measure({**one.point, **times, **(one.inputs or {})})
            measurement = _MEASUREMENT.validate_python(reading | {"suggestion_id": one.key})
            self.measurements.append(admit(self.settings, measurement, one.point))
            self.answered.append(one)

    def advance(self, total: int) -> ModelDocument:
        """Measure until there are that many measurements, and fit the first that many."""
        if (missing := total - len(self.answered)) > 0:
            self.measure(self.ranking(missing).points)
        earlier = self.found and self.found.model
        self.found = discover(self.settings, self.measurements[:total], earlier=earlier)
        return self.found.model


def run_campaign(
    instrument: SimulatedInstrument,
    schedule: Callable[[Sequence[Round]], int | None],
    preset: Sequence[RankedPoint] = (),
) -> list[Round]:
    """Given the rounds so far, `schedule` names the next total of measurements, or None to stop.

    The `preset` points are measured before any is ranked.
    """
    campaign, system = Campaign(instrument), instrument.system
    rounds: list[Round] = []
    while total := schedule(rounds):
        campaign.measure(preset[len(campaign.answered) : total])
        model = campaign.advance(total)
        rounds.append(
            Round(total, system.has_right_terms(model), error_bar(model), system.worst_error(model), model)
        )
    return rounds


def error_bar(model: ModelDocument) -> float:
    found = model.metrics.total_error_bar if model.metrics else None
    return math.inf if found is None else found


@dataclass(frozen=True)
class TowardMark:
    """A schedule that ends at a precision. Far from it rounds are longer, which saves most of the fits."""

    mark: float
    first: int
    step: int
    limit: int
    every_step_until: int = 0

    def __call__(self, rounds: Sequence[Round]) -> int | None:
        if not rounds:
            return self.first
        total = rounds[-1].measurements
        if total < self.every_step_until:
            return total + self.step
        if total >= self.limit or any(one.meets(self.mark) for one in rounds):
            return None
        # The Total Error Bar falls as 1 / measurements: go two thirds of the way that this predicts.
        ahead = total * min(max((rounds[-1].total_error_bar / self.mark - 1) * 2 / 3, 0.05), 1.5)
        if not rounds[-1].right_terms:
            ahead = total / 10
        return min(total + self.step * max(int(ahead / self.step), 1), self.limit)


def needed(rounds: Sequence[Round], mark: float) -> float:
    """The measurements at which the terms are first right with the Total Error Bar below `mark`."""
    return next((one.measurements for one in rounds if one.meets(mark)), math.inf)


def median(values: Iterable[float]) -> float:
    return float(np.median(list(values)))


def shown(count: float, limit: int) -> str:
    return f"over {limit}" if math.isinf(count) else f"{count:g}"
