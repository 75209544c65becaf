"""Readings that come in whole steps: counts, and sensors with a coarse resolution."""

import numpy as np

from blade.core.base.arrays import Floats, Mask


def are_counts(values: Floats) -> bool:
    """Whole numbers that scatter at least half as much as Poisson's would, whose variance is their mean.

    A fourth difference removes the signal, and has 70 times the variance of one sample.
    """
    if len(values) < 8 or values.min() < 0 or (values != values.round()).any():
        return False
    return bool(np.mean(np.diff(values, 4) ** 2) / 70 > values.mean() / 2 > 0)


def sensor_step(values: Floats) -> float:
    """The step of a sensor that reports on a lattice coarse enough for readings to repeat, else zero.

    A heuristic: a tenth of the readings repeat, and nine tenths of the levels are whole steps apart.
    """
    if len(values) < 8 or np.mean(values[1:] == values[:-1]) < 0.1:
        return 0.0
    gaps = np.diff(np.unique(values))
    if len(gaps) < 2:
        return 0.0
    multiples = gaps / gaps.min()
    on_lattice = np.abs(multiples - np.round(multiples)) < 0.1
    return float(gaps.min()) if np.mean(on_lattice) > 0.9 and np.median(multiples) < 20 else 0.0


def stale_readings(values: Floats) -> Mask:
    """The rows in which a logger wrote a slower sensor's last reading again.

    A heuristic: the levels are on no lattice, and nine in ten of them last equally long, to within a row.
    """
    repeats = np.diff(values, prepend=np.nan) == 0
    lengths = np.diff(np.flatnonzero(~repeats))
    regular = (
        repeats.mean() > 0.2 and len(lengths) >= 8 and np.mean(np.abs(lengths - lengths.mean()) < 1) > 0.9
    )
    return np.asarray(repeats & (regular and not sensor_step(values)))


def plateau_lengths(values: Floats) -> Floats:
    """For each sample, how many equal ones stand in a row with it. They share one rounding error."""
    plateau = np.cumsum(np.diff(values, prepend=values[0]) != 0)
    return np.asarray(np.bincount(plateau)[plateau].astype(float))
