"""Measurements as instruments post them, and whether one fits its campaign."""

from blade.core.measurements.grids import Grid, Series
from blade.core.measurements.kinds import FIELD_AXES, Field, Measurement, Point, Trajectory

__all__ = ["FIELD_AXES", "Field", "Grid", "Measurement", "Point", "Series", "Trajectory"]
