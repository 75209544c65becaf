"""Posterior draws of a regression's coefficients, by Langevin MCMC with replica exchange."""

from blade.core.sampling.posterior import Samples, sample_posterior

__all__ = ["Samples", "sample_posterior"]
