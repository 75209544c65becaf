"""Whether a forecast goes where nothing was measured."""

from collections.abc import Mapping

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.results.documents import ModelWarning

# A share of the measured range's width. Replaying a noisy record strays about this far by itself.
_MARGIN = 0.05


def extrapolation_warnings(
    ranges: Mapping[str, tuple[float, float]], times: Floats, values: Mapping[str, Floats]
) -> list[ModelWarning]:
    """`values` holds the forecast's mean and its inputs, each shaped (times or 1, positions)."""
    clauses, names = [], []
    for name in (name for name in values if name in ranges):
        low, high = ranges[name]
        margin = _MARGIN * (high - low) + 1e-9 * max(abs(low), abs(high))
        outside = ((values[name] < low - margin) | (values[name] > high + margin)).any(axis=1)
        if outside.any():
            names.append(name)
            clauses.append(
                f"{name} leaves the measured range ({low:.4g} to {high:.4g}) "
                f"at t = {times[np.argmax(outside)]:.6g}"
            )
    if not names:
        return []
    message = (
        f"{', and '.join(clauses)}. The equations are untested there, and the band allows only for the "
        "models that fit the data. Measure there before you rely on it."
    )
    return [ModelWarning(code="extrapolation", message=message, terms=names)]
