"""Integrating one draw. LSODA turns to an implicit method where the equations are stiff.

Waves don't need that, and in a plane or a volume its Jacobian would be too wide to factor. There the steps
are Dormand and Prince's.

`model.integration` can't serve here: it knows no neighbours on a grid, its Jacobian is dense, and no deadline
can break off its compiled loop.
"""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint, solve_ivp

from blade.core.base.arrays import Floats, Mask
from blade.core.forecast.equations import Equations
from blade.core.forecast.grid import Grid
from blade.core.forecast.rates import BrokenOff, Failure, Rates, Timeline

# (relative, absolute as a share of the state's size). A PDE's accuracy is bounded by its grid anyway.
_ODE_TOLERANCES = (1e-9, 1e-12)
_PDE_TOLERANCES = (1e-8, 1e-9)
_EXPLICIT_TOLERANCES = (1e-6, 1e-7)


@dataclass(frozen=True)
class Path:
    values: Floats
    """Shape (times reached, states, the user's positions)."""
    failure: Failure | None


class Integrator:
    def __init__(self, equations: Equations, grid: Grid, times: Floats, inputs: Floats, held: Mask) -> None:
        """`inputs` is shaped (times or 1, inputs, positions or 1). Those not `held` are joined by lines."""
        self.equations, self.grid, self.held = equations, grid, held
        self.origin, self.duration = float(times[0]), float(times[-1] - times[0])
        # Time runs from 0 to 1, so that neither its unit nor its origin matters.
        self.clock = (times - times[0]) / self.duration
        self.inputs = np.ascontiguousarray(inputs if inputs.shape[2] == 1 else grid.resample(inputs, True))

    def integrate(self, initial: Floats, parameters: Floats, deadline: float) -> Path:
        """`initial` is shaped (states, the user's positions), and `deadline` is on the monotonic clock."""
        states, nodes = len(initial), self.grid.size
        start = self.grid.resample(initial, True).T[self.grid.storage_order].ravel()
        timeline = Timeline(self.origin, self.duration, self.clock, self.inputs, self.held)
        rates = Rates(self.equations, self.grid, timeline, start, parameters, deadline)
        stored, failure, count = start[None], None, len(self.clock)
        solve = self._solve_explicitly if len(self.grid.axes) > 1 or self.equations.is_wave else self._solve
        # A run that is broken off returns nothing, so repeat it up to the last time before the trouble.
        while count > 1 and time.monotonic() < deadline:
            try:
                stored = solve(rates, start, self.clock[:count])
                break
            except BrokenOff as broken:
                failure = failure or broken.failure
                count = min(count - 1, int(np.searchsorted(self.clock, broken.moment)))
        on_nodes = stored.reshape(-1, nodes, states)[:, np.argsort(self.grid.storage_order)]
        values = self.grid.resample(on_nodes.transpose(0, 2, 1), False)
        values[0] = initial
        return Path(values, None if len(values) == len(self.clock) else failure or "stalled")

    def _solve(self, rates: Rates, start: Floats, clock: Floats) -> Floats:
        """The state at each time, until LSODA gives up."""
        nodes = self.grid.size
        relative, absolute = _ODE_TOLERANCES if nodes == 1 else _PDE_TOLERANCES
        band = None if nodes == 1 else min(self.grid.bandwidth(rates.states), len(start) - 1)
        # SciPy documents a tolerance for each component, but its type stubs allow only one number.
        tolerances: Any = np.tile(absolute * rates.sizes, nodes)
        rates.restart()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ODEintWarning)
            stored, report = odeint(
                rates.watched,
                start,
                clock,
                rtol=relative,
                atol=tolerances,
                ml=band,
                mu=band,
                # Stopping at every value of a changing input means that no pulse is stepped over.
                tcrit=clock[1:] if len(self.inputs) > 1 else clock[-1:],
                mxstep=2**31 - 1,
                # Above order 2 the implicit method is unstable on undamped waves, and would crawl.
                mxords=2 if self.equations.dispersive else 5,
                full_output=True,
            )
        sound = (report["tcur"] >= clock[1:] * (1 - 1e-12)) & (np.abs(stored[1:]).max(axis=1) <= rates.bound)
        return np.asarray(stored[: 1 + int(np.cumprod(sound).sum())])

    def _solve_explicitly(self, rates: Rates, start: Floats, clock: Floats) -> Floats:
        rates.restart()
        solution = solve_ivp(
            lambda moment, state: rates.watched(state, moment).copy(),
            (0.0, clock[-1]),
            start,
            t_eval=clock,
            rtol=_EXPLICIT_TOLERANCES[0],
            atol=np.tile(_EXPLICIT_TOLERANCES[1] * rates.sizes, self.grid.size),
            # No pulse of a changing input is stepped over.
            max_step=float(np.diff(clock).min()) if len(self.inputs) > 1 else np.inf,
        )
        return np.asarray(solution.y.T if len(solution.t) else start[None], dtype=np.float64)
