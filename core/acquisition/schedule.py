"""The times of a burst: when its inputs may switch, and when it may be sampled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.model.expressions import names_in
from blade.core.settings import Burst, CampaignSettings

# Even samples are represented by this many, and by this many for each level of a stepped input.
_REPRESENTED, _PER_LEVEL = 16, 4
# Chosen times come from an even and a geometric grid. The latter starts at this share of the duration.
_EVEN_SLOTS, _GEOMETRIC_SLOTS, _EARLIEST = 25, 24, 1e-3
_ROUND_STEPS = (1, 2, 2.5, 5, 10)
# Terms are found from a path through the samples, which needs steps within these multiples of the even one.
_SHORTEST_STEP, _LONGEST_STEP = 1 / 3, 2.5


@dataclass(frozen=True)
class Schedule:
    burst: Burst
    traces_path: bool
    """Whether the samples must show the whole path, as they must for a library's fit."""
    knows_start: bool = False
    """Whether the models state what would be read at t = 0."""

    @classmethod
    def of(cls, settings: CampaignSettings) -> "Schedule | None":
        if settings.design is None or (burst := settings.design.burst) is None:
            return None
        models = settings.written_models().values()
        starts = [dict(model.initial).get(state) for model in models for state in settings.system.states]
        is_known = all(start is not None and names_in(start) <= {*settings.system.inputs} for start in starts)
        return cls(burst, traces_path=not models, knows_start=is_known and burst.start == "set")

    @property
    def is_chosen(self) -> bool:
        return self.burst.times == "chosen"

    @cached_property
    def even(self) -> Floats:
        return self._dialled(np.linspace(0, self.burst.duration, self.burst.samples))

    @cached_property
    def first(self) -> Floats:
        """The times of a run before there is a model. They crowd its start, since no time scale is known."""
        if self.traces_path:
            return self.even
        count = len(self.even)
        shares, gaps = (
            np.linspace(0, 1, count + self.knows_start)[-count:],
            self.burst.min_gap * np.arange(count),
        )
        times = self._dialled(gaps + (self.burst.duration - gaps[-1]) * shares**2)
        return times if np.diff(times).min() >= self.burst.min_gap else self.even

    @cached_property
    def switches(self) -> dict[str, Floats]:
        """For each stepped input, when each of its levels begins: at even samples, if there are enough."""
        burst, found = self.burst, {}
        for name, count in burst.steps.items():
            shares = np.arange(count) / count
            if not self.is_chosen and count < burst.samples:
                shares = np.floor(shares * (burst.samples - 1) + 0.5) / (burst.samples - 1)
            found[name] = _rounded(shares * burst.duration, 12)
        return found

    @cached_property
    def slots(self) -> Floats:
        """The times at which readings are predicted."""
        burst = self.burst
        if not self.is_chosen:
            count = min(burst.samples, max([_REPRESENTED, *(_PER_LEVEL * n for n in burst.steps.values())]))
            return np.linspace(0, burst.samples - 1, count).round() / (burst.samples - 1) * burst.duration
        count = max(_EVEN_SLOTS, 3 * burst.samples, *(_PER_LEVEL * n for n in burst.steps.values()))
        step = burst.duration / (count - 1)
        decade = 10 ** np.floor(np.log10(step))
        # Round numbers, and whole gaps, so that samples can crowd as closely as they may.
        steps = [decade * min(_ROUND_STEPS, key=lambda size: abs(np.log(size * decade / step)))]
        steps += [burst.min_gap] if burst.min_gap > step / 2 else []
        times = [_rounded(np.arange(0, burst.duration, own), 12) for own in steps]
        if not self.traces_path:
            earliest = max(burst.min_gap, _EARLIEST * burst.duration)
            times.append(_rounded(np.geomspace(earliest, burst.duration, _GEOMETRIC_SLOTS), 2))
        return np.union1d(self.even, np.minimum(np.concatenate(times), burst.duration))

    @cached_property
    def shares(self) -> Floats:
        """How many of a run's samples each slot stands for, until its times are chosen."""
        if self.is_chosen:
            return np.full(len(self.slots), self.burst.samples / len(self.slots))
        samples = self.slots / self.burst.duration * (self.burst.samples - 1)
        return np.diff([-0.5, *(samples[:-1] + samples[1:]) / 2, samples[-1] + 0.5])

    def counts(self, times: Sequence[float] | Floats | None) -> Floats:
        """The same for a run with these times."""
        if not self.is_chosen:
            return self.shares
        nearest = self.nearest(self.even if times is None else np.asarray(times, dtype=np.float64))
        return np.bincount(nearest, minlength=len(self.slots)).astype(np.float64)

    def nearest(self, times: Floats) -> Indices:
        return np.searchsorted(self.slots[:-1] / 2 + self.slots[1:] / 2, times)

    def free_slots(self, others: Indices) -> Mask:
        """Shape (runs, slots): where a run's last sample may go, given its `others` (runs, samples - 1)."""
        taken, gap = np.sort(self.slots[others], axis=1), self.burst.min_gap
        distances = np.abs(self.slots[:, None] - taken[:, None, :]).min(axis=2)
        free = (distances >= gap) & (distances > 0)
        if self.traces_path:
            step, slots = self.even[1], self.slots
            free &= distances >= _SHORTEST_STEP * step
            free &= ((taken[:, :1] == 0) | (slots == 0)) & (
                (taken[:, -1:] == slots[-1]) | (slots == slots[-1])
            )
            for run, index in np.argwhere(np.diff(taken, axis=1) > _LONGEST_STEP * step):
                before, after = taken[run, index : index + 2]
                free[run] &= np.maximum(slots - before, after - slots) <= _LONGEST_STEP * step
        return np.asarray(free)

    def _dialled(self, times: Floats) -> Floats:
        """With as few digits as keep the times apart and all but where they were."""
        least = np.diff(times).min()
        for digits in (3, 4, 6, 12):
            rounded = np.append(_rounded(times[:-1], digits), self.burst.duration)
            if np.diff(rounded).min() >= max(self.burst.min_gap, 0.9 * least):
                break
        return rounded


def _rounded(times: Floats, digits: int) -> Floats:
    return np.array([float(f"{time:.{digits}g}") for time in times])
