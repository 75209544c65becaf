"""Measurements as instruments post them, and whether one fits its campaign."""

from blade.core.measurements.grids import Grid, Series
from blade.core.measurements.kinds import FIELD_AXES, Field, Measurement, Point, Trajectory
from blade.core.measurements.profiles import InputProfile

__all__ = ["FIELD_AXES", "Field", "Grid", "InputProfile", "Measurement", "Point", "Series", "Trajectory"]
