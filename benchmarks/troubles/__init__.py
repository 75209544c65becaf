"""Ordinary lab troubles, each simulated on three systems."""
