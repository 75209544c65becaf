"""A campaign run in one process: rank, measure, fit, and again."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from uuid import uuid4

import numpy as np
from pydantic import TypeAdapter

from blade.core.acquisition import DesignState, RankedPoint, rank
from blade.core.inference.discovery import discover
from blade.core.inference.posterior import Posterior
from blade.core.measurements import Measurement
from blade.core.measurements.admission import admit
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings
from blade.core.simulation import SimulatedInstrument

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


def run_campaign(
    instrument: SimulatedInstrument,
    schedule: Callable[[Sequence[Round]], int | None],
    preset: Sequence[RankedPoint] = (),
) -> list[Round]:
    """Given the rounds so far, `schedule` names the next total of measurements, or None to stop.

    The `preset` points are measured before any is ranked.
    """
    settings, system = CampaignSettings.model_validate(instrument.campaign), instrument.system
    cache_key = uuid4().hex
    answered: list[RankedPoint] = []
    measurements: list[Measurement] = []
    posterior: Posterior | None = None
    rounds: list[Round] = []
    while total := schedule(rounds):
        points = list(preset[len(answered) : total])
        if missing := total - len(answered) - len(points):
            state = DesignState(measured=answered, out=points)
            points += rank(settings, measurements, posterior, state, missing, cache_key).points
        for point in points:
            reading = _MEASUREMENT.validate_python(
                instrument.measure(point.point) | {"suggestion_id": point.key}
            )
            measurements.append(admit(settings, reading, point.point))
        answered += points
        found = discover(settings, measurements)
        model, posterior = found.model, found.posterior
        error_bar = model.metrics.total_error_bar if model.metrics else None
        error_bar = math.inf if error_bar is None else error_bar
        rounds.append(
            Round(total, system.has_right_terms(model), error_bar, system.worst_error(model), model)
        )
    return rounds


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
