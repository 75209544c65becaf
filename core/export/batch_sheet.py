"""Suggestions as a CSV sheet to take to the bench. Filled in, the file reader takes it back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from blade.core.export.spreadsheets import Value, csv_text, header
from blade.core.measurements import InputProfile
from blade.core.measurements.profiles import with_steps
from blade.core.settings import Burst, CampaignSettings
from blade.core.settings.design import MOST_CHOSEN_TIMES


class Suggested(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def point(self) -> Mapping[str, float | str]: ...
    @property
    def t(self) -> Sequence[float] | None: ...
    @property
    def inputs(self) -> Mapping[str, InputProfile] | None: ...
    @property
    def reason(self) -> str | None: ...


def batch_csv(settings: CampaignSettings, suggestions: Sequence[Suggested]) -> str:
    """A row for each point, or for each sample and step of a run. The columns to measure are empty."""
    system, burst = settings.system, settings.design and settings.design.burst
    measured = system.states if burst else system.targets
    titles = {name: name for one in suggestions for name in (*one.point, *(one.inputs or ()))}
    if burst:
        # Where a run starts is a setting, and must not pass for a reading, nor a pool's label for its time.
        starts = titles.keys() & {*system.states, *system.velocities, "t"}
        titles |= {name: f"start of {name}" for name in starts}
    headers = [header(title, system.units.get(name)) for name, title in titles.items()]
    readings = [header(name, system.units.get(name)) for name in measured]
    timing = [header("t", system.units.get("t")), "action"] if burst else []
    rows: list[list[Value]] = [["suggestion_id", *timing, *headers, *readings, "reason"]]
    for one in suggestions:
        for index, (when, levels) in enumerate(_moments(one, burst) if burst else [([], {})]):
            values = {**one.point, **levels}
            blanks = [None] * len(readings)
            rows.append([one.id, *when, *map(values.get, titles), *blanks, None if index else one.reason])
    return csv_text(rows)


def _moments(run: Suggested, burst: Burst) -> Iterator[tuple[list[Value], dict[str, Value]]]:
    """The time and what to do then, and the stepped inputs. Of a logger's dense samples, only the ends."""
    count = burst.samples if burst.samples <= MOST_CHOSEN_TIMES else 2
    samples = run.t or [float(f"{time:.12g}") for time in np.linspace(0, burst.duration, count)]
    profiles = run.inputs or {}
    times, levels = with_steps(samples, {}, profiles)
    before: dict[str, Value] = {}
    for row, time in enumerate(times):
        now: dict[str, Value] = {name: own[row] for name, own in levels.items() if isinstance(own, list)}
        actions = [f"set {name}" for name in now if now[name] != before.get(name)]
        yield [time, " and ".join(actions + ["sample"] * (time in samples))], now
        before = now
