"""All the data at a glance, unweighted: for scales, metrics, plots and warnings."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.statistics import root_mean_square, thinned
from blade.core.likelihood.likelihood import NoiseEstimates, Overview
from blade.core.likelihood.term_values import term_values
from blade.core.model.library import Library


class DataSummary:
    def __init__(self, library: Library, parts: Sequence[Overview]) -> None:
        shown = thinned(sum(len(part.time) for part in parts))
        self.variables = {
            name: np.concatenate([part.variables[name] for part in parts])[shown]
            for name in library.variables
        }
        self.targets = np.concatenate([part.targets for part in parts])[shown]
        self.time = np.concatenate([part.time for part in parts])[shown]
        self.counts = np.sum([np.isfinite(part.targets).mean(axis=0) * part.count for part in parts], axis=0)
        """By target: the number of points and samples."""
        self._library, sizes = library, root_mean_square(self.targets, axis=0)
        self.target_sizes = np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def terms(self) -> Floats:
        """Shape (places, terms)."""
        return term_values(self._library, self.variables | {"t": self.time}).T

    @cached_property
    def sizes(self) -> Floats:
        """Indexed [target, term]: the coefficient at which the term would match the target in size."""
        terms = np.sqrt(np.einsum("pt,pt->t", self.terms, self.terms) / max(len(self.terms), 1))
        return np.asarray(self.target_sizes[:, None] / np.where(terms > 0, terms, 1.0))


def pooled(parts: Sequence[NoiseEstimates], counts: Sequence[int]) -> NoiseEstimates:
    """A variable's variance is the mean over all its samples, of which each part has `counts`."""
    noise = {}
    for name in dict.fromkeys(name for part in parts for name in part.variable_noise):
        levels = np.array([part.variable_noise.get(name, np.nan) for part in parts])
        known = np.isfinite(levels)
        noise[name] = float(np.sqrt(np.average(levels[known] ** 2, weights=np.array(counts)[known])))
    points = {}
    for target in {target for part in parts for target in part.point_noise}:
        points[target] = min(part.point_noise[target] for part in parts if target in part.point_noise)
    return NoiseEstimates(
        discrepancy=np.max([part.discrepancy for part in parts], axis=0),
        point_noise=points,
        variable_noise=noise,
        outliers=tuple(outlier for part in parts for outlier in part.outliers),
    )
