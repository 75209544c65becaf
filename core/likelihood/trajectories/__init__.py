"""Rows from trajectories, by the weak form on a spline estimate of the noise-free path."""
