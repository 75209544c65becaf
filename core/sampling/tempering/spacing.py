"""How many temperatures a ladder needs, and where (Syed, Bouchard-Côté, Deligiannidis and Doucet 2022)."""

import math

import numpy as np

from blade.core.base.arrays import Floats

# The share of swaps that should fail, for the most round trips for the work.
_REJECTION = 0.5
# A rejection rate above this says only that the temperatures are too far apart.
_SATURATED = 0.75
_MOST_RUNGS = 24


def spaced_betas(betas: Floats, rejections: Floats, energies: Floats) -> Floats:
    """Inverse temperatures from 1 to 0 with equal rejection rates. `energies` is shaped (draws, betas).

    The rejection rate between two close rungs is the integral of l(b) = E|E - E'| / 2 over b, for two
    independent energies at b. That is nearly constant in log(b + 1 / l(0)), in which the rungs are placed.
    """
    rates = np.array([_local_barrier(column[np.isfinite(column)]) for column in energies.T])
    offset = 1 / min(max(rates[-1], 1.0), 1e16)
    places, densities = np.log(betas + offset), rates * (betas + offset)
    integrals = -np.diff(places) * np.minimum((densities[1:] + densities[:-1]) / 2, _MOST_RUNGS)
    barrier = np.cumsum(
        [0.0, *np.where(rejections > _SATURATED, np.maximum(integrals, rejections), rejections + 1e-3)]
    )
    pairs = min(math.ceil(barrier[-1] / _REJECTION), _MOST_RUNGS - 1)
    inner = np.interp(np.linspace(0, barrier[-1], pairs + 1)[1:-1], barrier, places)
    return np.array([1.0, *np.maximum(np.exp(inner) - offset, 1e-300), 0.0])


def _local_barrier(energies: Floats) -> float:
    """From the quartiles, as if the energies were normal: their tails can be very heavy."""
    return 0.42 * float(np.ptp(np.quantile(energies, [0.25, 0.75]))) if len(energies) else 0.0
