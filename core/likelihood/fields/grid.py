"""A posted field as arrays."""

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.readings import UNSTATED, true_series
from blade.core.measurements import Field
from blade.core.settings import CampaignSettings


def grid_of(settings: CampaignSettings, field: Field) -> tuple[Floats, Floats, dict[str, Floats]]:
    """Both axes in rising order, and the states and inputs on them, with NaN for what is missing."""
    t, x = np.array(field.t), np.array(field.x)
    order = np.ix_(np.argsort(t), np.argsort(x))
    shape = (len(t), len(x))
    values = {
        name: np.broadcast_to(np.array(field.values[name], dtype=float), shape)[order]
        for name in (*settings.system.states, *settings.system.inputs)
    }
    values = {name: true_series(settings.sensors.get(name, UNSTATED), grid) for name, grid in values.items()}
    return np.sort(t), np.sort(x), values
