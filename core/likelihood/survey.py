"""All the sources at a glance, unweighted: for scales, metrics, plots and warnings."""

from collections.abc import Sequence

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.source import Findings, Source, root_mean_square, thinned
from blade.core.likelihood.term_values import term_values
from blade.core.model.library import Library


class Survey:
    def __init__(self, library: Library, sources: Sequence[Source]) -> None:
        parts = [source.overview for source in sources]
        shown = thinned(sum(len(part.time) for part in parts))
        self.variables = {
            name: np.concatenate([part.variables[name] for part in parts])[shown]
            for name in library.variables
        }
        self.targets = np.concatenate([part.targets for part in parts])[shown]
        self.time = np.concatenate([part.time for part in parts])[shown]
        self.counts = np.sum([np.isfinite(part.targets).mean(axis=0) * part.count for part in parts], axis=0)
        """By target: the number of points and samples."""
        self.terms = term_values(library, np.arange(len(library.terms)), self.variables).T
        targets, terms = root_mean_square(self.targets, axis=0), root_mean_square(self.terms, axis=0)
        self.target_sizes = np.where(targets > 0, targets, 1.0)
        self.sizes = self.target_sizes[:, None] / np.where(terms > 0, terms, 1.0)
        """Indexed [target, term]: the coefficient at which the term would match the target in size."""

    def error_shares(self, findings: Findings) -> Floats:
        return np.asarray(findings.model_error / self.target_sizes)


def pooled_findings(sources: Sequence[Source]) -> Findings:
    parts = [source.findings() for source in sources]
    names = {name: None for part in parts for name in part.outliers}
    return Findings(
        model_error=np.max([part.model_error for part in parts], axis=0),
        noise=np.fmin.reduce([part.noise for part in parts]),
        relative_noise=np.fmin.reduce([part.relative_noise for part in parts]),
        variable_noise={name: level for part in parts for name, level in part.variable_noise.items()},
        outliers={name: sum(part.outliers.get(name, 0) for part in parts) for name in names},
        undersampled=tuple({name: None for part in parts for name in part.undersampled}),
        rows_of_model_error=sum(part.rows_of_model_error for part in parts),
    )
