"""The measurements as one table of rows, which a written model is simulated along."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.likelihood.readings import UNSTATED, beyond_range, check_readings
from blade.core.likelihood.trajectories.inputs import InputSignal
from blade.core.measurements import Measurement, Point, Trajectory
from blade.core.model.expressions import names_in
from blade.core.model.model import Model
from blade.core.settings import CampaignSettings


@dataclass(frozen=True)
class Record:
    """Each trajectory is a run. All the points together are one more, which is not integrated."""

    t: Floats
    signals: Floats
    """The inputs as in `Course`, twice: moving smoothly between their samples, and held."""
    states: Floats
    """Shape (rows, states): NaN where a state was not measured."""
    channels: tuple[str, ...]
    readings: Floats
    """Shape (rows, channels), with NaN for none."""
    stated: Floats
    """Each reading's `uncertainty`, or 0."""
    runs: Indices
    """As for `Simulator`."""
    labels: tuple[str | None, ...]
    """Of each run."""
    ids: tuple[str, ...]
    """Of each row's measurement."""
    held: tuple[bool, ...]
    """For each input."""
    open_inputs: tuple[int, ...]
    """Those that vary within a run, and of which the lab has not said whether they are held."""
    skipped: tuple[str, ...]
    """The measurements that lack something which the model needs."""

    @cached_property
    def inputs(self) -> Floats:
        chosen = np.where(np.array(self.held, dtype=bool)[:, None], self.signals[1], self.signals[0])
        return np.ascontiguousarray(chosen)

    def with_other_hold(self, index: int) -> "Record":
        return replace(self, held=tuple(held != (place == index) for place, held in enumerate(self.held)))

    @property
    def run_ids(self) -> list[str]:
        return [self.ids[first] for first in self.runs[:, 0]]

    @property
    def is_point(self) -> Mask:
        return np.repeat(1 - self.runs[:, 2], np.diff([*self.runs[:, 0], len(self.t)])).astype(bool)

    def early(self, share: float) -> "Record":
        """With that share of each run's rows, and at least four."""
        runs, lengths = self.runs.copy(), self.runs[:, 1] - self.runs[:, 0]
        runs[:, 1] = runs[:, 0] + np.minimum(np.maximum(np.ceil(share * lengths), 4), lengths)
        return replace(self, runs=runs)


@dataclass(frozen=True)
class _Block:
    ids: list[str]
    columns: dict[str, Floats]
    stated: dict[str, Floats]
    label: str | None = None
    integrated: bool = True
    stepped: Sequence[str] = ()


def build_record(
    settings: CampaignSettings, model: Model, measurements: Mapping[str, Measurement]
) -> Record | None:
    """None if no measurement is of use."""
    system = settings.system
    used = set().union(*map(names_in, (*model.channels.values(), *dict(model.initial).values())))
    needed = [name for name in (*system.inputs, "t") if name in used]
    blocks = [
        _run_block(settings, key, run, from_zero=bool(model.initial))
        for key, run in measurements.items()
        if isinstance(run, Trajectory)
    ]
    blocks = [block for block in blocks if all(np.isfinite(block.columns[name]).any() for name in needed)]
    points = {
        key: point
        for key, point in measurements.items()
        if isinstance(point, Point)
        and all(point.values.get(name) is not None for name in (*model.states, *needed))
    }
    blocks += [_point_block(settings, points)] if points else []

    def read_in(block: _Block) -> list[str]:
        names = [*system.states, *system.velocities] if block.integrated else system.targets
        return [name for name in names if np.isfinite(block.columns[name]).any()]

    if not (blocks := [block for block in blocks if read_in(block)]):
        return None
    channels = tuple(dict.fromkeys(name for block in blocks for name in read_in(block)))

    def table(names: Sequence[str], parts: Sequence[Mapping[str, Floats]], blank: float) -> Floats:
        rows = [
            [part.get(n, np.full(len(b.ids), blank)) for n in names]
            for b, part in zip(blocks, parts, strict=True)
        ]
        return np.array(np.hstack(rows).T, order="C")

    ids = tuple(key for block in blocks for key in block.ids)
    edges = np.cumsum([0, *(len(block.ids) for block in blocks)])
    signals, varying = zip(*(_inputs(block, system.inputs) for block in blocks), strict=True)
    stated = [settings.sensors.get(name, UNSTATED).hold for name in system.inputs]
    by_input = [[own[name] for own in varying if name in own] for name in system.inputs]
    readings = table(channels, [{n: block.columns[n] for n in read_in(block)} for block in blocks], np.nan)
    _check_readings(settings, dict(zip(channels, readings.T, strict=True)))
    return Record(
        t=np.nan_to_num(np.concatenate([block.columns["t"] for block in blocks])),
        signals=np.concatenate(signals, axis=3),
        states=table(model.states, [_unwrapped(settings, block) for block in blocks], np.nan),
        channels=channels,
        readings=readings,
        stated=table(channels, [block.stated for block in blocks], 0.0),
        runs=np.column_stack([edges[:-1], edges[1:], [block.integrated for block in blocks]]).astype(np.intp),
        labels=tuple(block.label for block in blocks),
        ids=ids,
        held=tuple(
            2 * sum(signal.looks_held for signal in own) > len(own) if hold is None else hold
            for hold, own in zip(stated, by_input, strict=True)
        ),
        open_inputs=tuple(
            index
            for index, own in enumerate(by_input)
            if stated[index] is None and any(signal.is_sampled for signal in own)
        ),
        skipped=tuple(sorted(measurements.keys() - set(ids))),
    )


def _run_block(settings: CampaignSettings, key: str, run: Trajectory, from_zero: bool) -> _Block:
    """In the order of time. A run that starts later than the initial values gets an empty row at t = 0."""
    order, blank = np.argsort(run.t, kind="stable"), int(from_zero and min(run.t) > 0)
    columns = {"t": np.concatenate([np.zeros(blank), np.array(run.t)[order]])}
    for name in settings.variables:
        series = np.broadcast_to(np.array(run.values.get(name), dtype=np.float64), len(run.t))
        columns[name] = np.concatenate([np.full(blank, np.nan), series[order]])
    size = len(order) + blank
    stated = {name: np.full(size, scale) for name, scale in run.uncertainty.items()}
    return _Block([key] * size, columns, stated, run.label, stepped=run.held)


def _point_block(settings: CampaignSettings, points: Mapping[str, Point]) -> _Block:
    targets = settings.system.targets
    # In an order that is unrelated to their values, so that the last ones are a fair set to hold out.
    keys = [list(points)[index] for index in np.random.default_rng(0).permutation(len(points))]
    columns = {
        name: np.array([points[key].values.get(name) for key in keys], dtype=np.float64)
        for name in (*settings.variables, *targets, "t")
    }
    stated = {name: np.array([points[key].uncertainty.get(name, 0.0) for key in keys]) for name in targets}
    return _Block(keys, columns, stated, integrated=False)


def _check_readings(settings: CampaignSettings, readings: Mapping[str, Floats]) -> None:
    sensors = settings.sensors
    within = {n: own[~beyond_range(sensors.get(n, UNSTATED), own)] for n, own in readings.items()}
    # A rate with lognormal noise may be negative, like the model's value for it.
    check_readings(sensors, {n: own for n, own in within.items() if n not in settings.system.targets})


def _unwrapped(settings: CampaignSettings, block: _Block) -> dict[str, Floats]:
    columns = {name: block.columns[name].copy() for name in settings.variables}
    for name, series in columns.items():
        if block.integrated and name in settings.sensors and (period := settings.sensors[name].period):
            series[np.isfinite(series)] = np.unwrap(series[np.isfinite(series)], period=period)
    return columns


def _inputs(block: _Block, names: Sequence[str]) -> tuple[Floats, dict[str, InputSignal]]:
    """Shape (2, 3, inputs, rows): moving smoothly, and held. And the inputs that vary."""
    t, varying = block.columns["t"], {}
    values, ends = np.zeros((2, 3, len(names), len(t))), np.append(t[1:], t[-1])
    for index, name in enumerate(names):
        series = block.columns[name]
        if block.integrated and np.isfinite(series).any():
            signal = InputSignal.of(t, series, name in block.stepped)
            values[:, :, index] = signal.held(t)
            if signal.is_sampled:
                values[0, :, index] = [signal.smooth(at) for at in (t, (t + ends) / 2, ends)]
            if signal.varies:
                varying[name] = signal
        else:
            values[:, :, index] = np.nan_to_num(series)
    return values, varying
