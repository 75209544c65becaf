"""Experiments side by side, as arrays: what each sets, and the levels that its stepped inputs take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from blade.core.acquisition.candidates import NO_VARIABLE
from blade.core.acquisition.history import as_columns
from blade.core.acquisition.records import Profile, RankedPoint
from blade.core.acquisition.schedule import Schedule
from blade.core.base.arrays import Columns, Floats, Indices, Mask


@dataclass(frozen=True)
class Experiments:
    columns: Columns
    """For a stepped input, this holds its mean level."""
    levels: Mapping[str, Floats] = field(default_factory=dict)
    """By stepped input, with the shape (levels, experiments)."""

    @classmethod
    def suggested(
        cls, suggestions: Sequence[RankedPoint], names: Sequence[str], schedule: Schedule | None
    ) -> "Experiments":
        """With NaN for what a suggestion lacks, as one from before a change of the settings may."""
        columns, levels = as_columns([{NO_VARIABLE: 0.0, **one.set_point} for one in suggestions], names), {}
        for name, times in schedule.switches.items() if schedule else ():
            levels[name] = np.tile(columns[name], (len(times), 1))
            for index, one in enumerate(suggestions):
                if profile := (one.inputs or {}).get(name):
                    levels[name][:, index] = held(np.array(profile["t"]), np.array(profile["values"]), times)
        return cls(columns, levels)

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))

    def select(self, rows: Indices | Mask) -> "Experiments":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Experiments(columns, {name: levels[:, rows] for name, levels in self.levels.items()})

    def followed_by(self, more: "Experiments") -> "Experiments":
        return Experiments(
            {name: np.concatenate([self.columns[name], column]) for name, column in more.columns.items()},
            {name: np.hstack([self.levels[name], levels]) for name, levels in more.levels.items()},
        )

    def at(self, times: Floats, schedule: Schedule | None) -> dict[str, Floats]:
        """What is set, with the shape (times, experiments)."""
        found = {name: np.broadcast_to(own, (len(times), self.size)) for name, own in self.columns.items()}
        for name, switches in schedule.switches.items() if schedule else ():
            found[name] = held(switches, self.levels[name], times)
        return found

    def profiles(self, index: int, schedule: Schedule | None) -> dict[str, Profile] | None:
        return {
            name: {"t": times.tolist(), "values": self.levels[name][:, index].tolist()}
            for name, times in (schedule.switches.items() if schedule else ())
        } or None


def held(switches: Floats, levels: Floats, times: Floats) -> Floats:
    return np.asarray(levels[np.maximum(np.searchsorted(switches, times, side="right") - 1, 0)])
