"""Measurements as instruments post them, and whether one fits its campaign."""

from blade.core.measurements.kinds import Field, Grid, Measurement, Point, Series, Trajectory

__all__ = ["Field", "Grid", "Measurement", "Point", "Series", "Trajectory"]
