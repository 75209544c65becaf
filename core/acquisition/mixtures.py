"""Moving set points onto the constraints with `==`, at values that can still be dialled."""

from collections.abc import Mapping, Sequence

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.settings.dials import Dial
from blade.core.settings.mixtures import equalities

_PROJECTIONS = 12


def onto_equalities(constraints: Sequence[str], dials: Mapping[str, Dial], values: Floats) -> Floats:
    """For `values` (variables, points). A point that can't be moved there is left to fail the constraints.

    Each variable moves in proportion to its distance from the end that it moves toward. So a mixture keeps
    its ratios, a part that is absent stays so, and small amounts stay small. The variables are then rounded
    one at a time, coarsest first, and those that are left make up the difference.
    """
    if not (found := equalities(constraints, list(dials))):
        return values
    weights, totals = np.array([one[1] for one in found]), np.array([[one[2]] for one in found])
    low, high = np.array([dial.ends for dial in dials.values()]).T[:, :, None]
    values, loose = values.copy(), (high > low) * 1.0

    def project() -> None:
        for _ in range(_PROJECTIONS):
            if np.all(np.abs(gaps := totals - weights @ values) <= 1e-15 * np.abs(weights) @ np.abs(values)):
                break
            for own, total in zip(weights[:, :, None], totals, strict=True):
                gap = total - np.sum(own * values, axis=0)
                room = loose * np.where(own * gap > 0, high - values, values - low)
                reach = np.sum(np.abs(own) * room, axis=0)
                values[:] += np.sign(own) * room * np.clip(gap / np.maximum(reach, 1e-300), -1, 1)
        # With several equalities, the turns above only come close.
        values[:] += np.linalg.pinv(weights * loose.T) @ (totals - weights @ values) if len(gaps) > 1 else 0

    project()
    listed = list(dials.values())
    for index in sorted(np.flatnonzero(weights.any(axis=0)), key=lambda index: listed[index].count):
        values[index] = listed[index].nearest(values[index])
        if np.isfinite(listed[index].count):
            loose[index] = 0
            project()
    return np.array([dial.nearest(own) for dial, own in zip(listed, values, strict=True)])
