"""What `sensors` says a reading means."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import binary_dilation

from blade.core.base.arrays import Floats, Mask
from blade.core.base.errors import InputError
from blade.core.settings import SensorSettings

UNSTATED = SensorSettings()
# Near a limit, only the readings that erred away from it survive. So these neighbours go too.
_NEIGHBOURS = 3
# In a shorter record a neighbour may be far from the limit, and goes only if within this share of the range.
_DENSE_SAMPLES, _NEAR = 150, 0.1


def beyond_range(sensor: SensorSettings, values: Floats) -> Mask:
    low, high = sensor.range or (None, None)
    return np.asarray(
        (values <= (-np.inf if low is None else low)) | (values >= (np.inf if high is None else high))
    )


def true_series(sensor: SensorSettings, values: Floats) -> Floats:
    """Readings in the order of time (along the first axis), unwrapped, with NaN at the sensor's limits."""
    if (beyond := beyond_range(sensor, values)).any():
        reach = np.ones((2 * _NEIGHBOURS + 1, *[1] * (values.ndim - 1)), dtype=bool)
        margin = _NEAR * float(np.nanmax(values) - np.nanmin(values))
        near = beyond_range(sensor, values - margin) | beyond_range(sensor, values + margin)
        values = np.where(
            binary_dilation(beyond, reach) & (near | (len(values) > _DENSE_SAMPLES)), np.nan, values
        )
    if sensor.period is not None and values.ndim == 1:
        values, seen = values.copy(), np.isfinite(values)
        values[seen] = np.unwrap(values[seen], period=sensor.period)
    return values


def check_readings(sensors: Mapping[str, SensorSettings], columns: Mapping[str, Floats]) -> None:
    for name in sensors.keys() & columns.keys():
        kind, values = sensors[name].noise, columns[name]
        impossible = values <= 0 if kind == "lognormal" else (values < 0) & (kind == "poisson")
        if impossible.any():
            raise InputError(
                f"sensors.{name}.noise",
                f"{kind} noise can't give the reading {values[impossible][0]:g}; choose another kind, "
                "or give the sensor's range",
            )
