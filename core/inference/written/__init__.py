"""Fitting the scientist's own models: find the modes, sample, weigh the rivals, and report."""
