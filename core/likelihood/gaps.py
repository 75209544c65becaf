"""Where a series of times or positions has a gap."""

import numpy as np
from scipy.ndimage import median_filter

from blade.core.base.arrays import Floats, Mask

_GAP_STEPS = 8


def usual_steps(grid: Floats) -> Floats:
    """For each step of a rising grid, the size of the steps around it, or of all steps if that is larger."""
    steps = np.diff(grid)
    return np.asarray(np.maximum(median_filter(steps, min(21, len(steps)), mode="mirror"), np.median(steps)))


def gaps_in(grid: Floats) -> Mask:
    steps = np.diff(grid)
    # On a fairly even grid there is none, and the running median can be spared.
    return steps > _GAP_STEPS * (usual_steps(grid) if steps.max() > _GAP_STEPS * steps.min() else steps.min())
