"""A fitted written model in Python: its rates, its solution, and its match to measurements."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from blade.core.api.comparison import Comparison
from blade.core.api.prediction import input_signal, named_columns, rising_times
from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError
from blade.core.export.written import reported_model
from blade.core.files.validation import validated
from blade.core.forecast import ForecastRequest, run_forecast
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.inference.written.search import find_modes
from blade.core.likelihood.written.building import build_target
from blade.core.likelihood.written.record import build_record
from blade.core.measurements import Measurement, Point
from blade.core.model.expressions import evaluate, names_in
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings

# An input that is a function of time is read at about this many times.
_INPUT_SAMPLES = 4000


class WrittenDynamics:
    """With each parameter at its `value`."""

    def __init__(self, settings: CampaignSettings, document: ModelDocument, posterior: Posterior) -> None:
        self.settings, self.document, self.posterior = settings, document, posterior
        self.reported = reported_model(settings, document)

    def predict(self, data: Any, draws: bool) -> dict[str, Floats]:
        model, leader = self.reported.model, self.posterior.models[0]
        rates = {one.target: model.channels[one.target] for one in self.document.equations}
        needed = set().union(*map(names_in, rates.values())) - self.reported.values.keys()
        columns = named_columns(data, [*model.states, *model.inputs], needed)
        shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
        values = leader.draws.T.reshape(*leader.draws.T.shape, *[1] * len(shape)) if draws else self._values()
        known = columns | dict(zip(model.parameters, values, strict=True))
        shape = (len(leader.draws), *shape) if draws else shape
        return {target: np.zeros(shape) + evaluate(rate, known) for target, rate in rates.items()}

    def simulate(self, initial: Mapping[str, Any], t: Any, inputs: Mapping[str, Any]) -> dict[str, Floats]:
        times = rising_times(t)
        pieces = _INPUT_SAMPLES // len(times) + 1 if any(map(callable, inputs.values())) else 1
        fine = np.interp(np.arange((len(times) - 1) * pieces + 1) / pieces, np.arange(len(times)), times)
        holds = self.settings.input_holds(self.posterior.held_inputs)
        asked = {
            "initial": {name: np.asarray(value).tolist() for name, value in initial.items()},
            "t": fine.tolist(),
            "inputs": {
                name: input_signal(name, given, times, holds)(fine).tolist() for name, given in inputs.items()
            },
            "hold": {name: False for name, given in inputs.items() if callable(given)},
            "draws": 2,
        }
        starts = {state: np.array([value]) for state, value in self.reported.starts.items()}
        one = WeightedModel(self.reported.model, 1.0, self._values()[None], name="", starts=starts)
        posterior = Posterior((one,), self.posterior.library, (), held_inputs=self.posterior.held_inputs)
        result = run_forecast(self.settings, posterior, validated(ForecastRequest, asked))
        if result.blown_up or result.stalled:
            warnings.warn(
                "the solution blows up or is undefined, and is NaN from there", RuntimeWarning, stacklevel=3
            )
        return {name: np.array(path, dtype=np.float64)[::pieces] for name, path in result.mean.items()}

    def compare(
        self, measurements: Sequence[Measurement], were_fitted: bool, horizon: float | None
    ) -> list[Comparison]:
        """Unknown starts are fitted to each run. A run of the fit keeps its own parameters."""
        if horizon is not None:
            raise InputError("horizon", "a written model simulates each run in one piece; leave it out")
        by_id = {str(place): one for place, one in enumerate(measurements)}
        groups: list[dict[str, Measurement]] = [
            {key: one} for key, one in by_id.items() if not isinstance(one, Point)
        ]
        groups.append({key: one for key, one in by_id.items() if isinstance(one, Point)})
        found = (
            self._compared(group, f"Run {number}", were_fitted) for number, group in enumerate(groups, 1)
        )
        return [comparison for comparison in found if comparison is not None]

    def _compared(self, group: dict[str, Measurement], label: str, were_fitted: bool) -> Comparison | None:
        own = {
            one.name: run.mean
            for one in self.document.parameters
            for run in one.by_run or ()
            if were_fitted and run.measurement in group
        }
        model = self.reported.model.with_values(self.reported.values | own)
        if (record := build_record(self.settings, model, group)) is None:
            return None
        sensors = {
            name: one.model_copy(update={"scale": None}) for name, one in self.settings.sensors.items()
        }
        target = build_target(model, {}, sensors, record)
        modes = find_modes(target, np.random.default_rng(0))
        modelled = target.detail(modes[0]).modelled if len(modes) else np.full(record.readings.shape, np.nan)
        measured = record.readings.copy()
        for column, channel in enumerate(target.channels):
            if channel.period:
                measured[:, column] -= channel.period * np.rint(
                    (measured - modelled)[:, column] / channel.period
                )
            read = record.readings[:, column]
            measured[(read <= channel.low) | (read >= channel.high), column] = np.nan
        tables = [dict(zip(record.channels, table.T, strict=True)) for table in (measured, modelled)]
        if not record.runs[0, 2]:
            return Comparison("point", "Points", tables[0], tables[1])
        return Comparison("trajectory", record.labels[0] or label, tables[0], tables[1], {"t": record.t})

    def _values(self) -> Floats:
        return np.array(list(self.reported.values.values()), dtype=np.float64)
