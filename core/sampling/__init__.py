"""Posterior draws by Langevin MCMC with replica exchange: one driver, and a kernel for each target."""

from blade.core.sampling.posterior import Samples, sample_posterior

__all__ = ["Samples", "sample_posterior"]
