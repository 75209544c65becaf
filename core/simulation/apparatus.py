"""A simulated apparatus that follows a suggestion: its set point, sample times and steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.model.expressions import evaluate
from blade.core.model.model import Model
from blade.core.settings import Burst

Setpoint: TypeAlias = Mapping[str, Any]
"""As the client hands it over: the point, with any chosen times as `t` and each stepped input's profile."""


@dataclass
class Apparatus:
    model: Model
    parameters: Floats
    burst: Burst
    noise: Mapping[str, float]
    """By channel that it reads, the standard deviation."""
    random: np.random.Generator
    state: dict[str, float] = field(default_factory=dict)
    """The start of each state that is not set and has no initial value. It moves on if runs continue."""

    def __call__(self, point: Setpoint) -> dict[str, Any]:
        """The JSON of the run."""
        t = np.array(point.get("t", np.linspace(0, self.burst.duration, self.burst.samples)))
        exact = self.exact(point, t)
        values = {name: self.random.normal(exact[name], scale).tolist() for name, scale in self.noise.items()}
        steady = {name: point[name] for name in self.model.inputs if name not in self.burst.steps}
        run = {"kind": "trajectory", "t": t.tolist(), "values": values | steady}
        return run | (
            {"inputs": {name: point[name] for name in self.burst.steps}} if self.burst.steps else {}
        )

    def exact(self, point: Setpoint, t: Floats) -> dict[str, Floats]:
        """Make the run, and give the channels at the times `t`, free of noise."""
        from blade.core.model.integration import integrate

        model, profiles = self.model, {name: point[name] for name in self.burst.steps}
        times = np.unique(np.concatenate([[0, self.burst.duration], t, *(p["t"] for p in profiles.values())]))
        known = dict(zip(model.parameters, self.parameters[:, None], strict=True)) | {"t": times}
        for name in model.inputs:
            profile = profiles.get(name, {"t": [0], "values": [point[name]]})
            known[name] = np.array(profile["values"], float)[
                np.searchsorted(profile["t"], times, "right") - 1
            ]
        start = {name: evaluate(value, known).ravel()[0] for name, value in model.initial} | self.state
        starts = np.tile([point.get(name, start.get(name)) for name in model.states], (len(times), 1))
        inputs = np.array([[known[name] for name in model.inputs]] * 3).reshape(3, -1, len(times))
        path = integrate(model, self.parameters, times, inputs, starts, times == 0, np.zeros(starts.shape[1]))
        if not np.isfinite(path).all():
            raise ArithmeticError("the run could not be integrated")
        if self.burst.start == "continue":
            self.state = dict(zip(model.states, path[-1].tolist(), strict=True))
        known |= dict(zip(model.states, path.T, strict=True))
        return {name: evaluate(model.channels[name], known)[np.searchsorted(times, t)] for name in self.noise}
