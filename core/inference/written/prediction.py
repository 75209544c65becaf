"""What a fitted written model predicts for a new run."""

from collections.abc import Mapping, Sequence

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.inference.posterior import WeightedModel
from blade.core.model.simulator import Simulator


class Predictor:
    def __init__(self, weighted: WeightedModel, channels: Sequence[str], set_states: Sequence[str]) -> None:
        """The caller gives the starts of `set_states`. Other unknown starts are those of the fitted runs."""
        self.weighted = weighted
        self.started = list(dict.fromkeys([*set_states, *weighted.model.unknown_starts]))
        model = weighted.model.started(self.started)
        self.simulator = Simulator(model, [model.channels[name] for name in channels])

    def parameters(self, draws: Indices, starts: Mapping[str, Floats]) -> Floats:
        """The simulator's, along a new last axis. `draws` and the `starts` are broadcast together."""
        weighted = self.weighted
        own = (weighted.draws if weighted.new_runs is None else weighted.new_runs)[draws]
        known = {name: values[draws] for name, values in weighted.starts.items()} | dict(starts)
        columns = [*np.moveaxis(own, -1, 0), *(known.get(name, np.nan) for name in self.started)]
        return np.stack(np.broadcast_arrays(np.zeros(draws.shape), *columns), axis=-1)[..., 1:]
