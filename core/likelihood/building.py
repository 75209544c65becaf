"""Which likelihoods a campaign's measurements make."""

from collections.abc import Sequence

from blade.core.likelihood.fields.layout import field_likelihoods, has_rates
from blade.core.likelihood.likelihood import Likelihood
from blade.core.likelihood.points.likelihood import PointLikelihood
from blade.core.likelihood.points.tables import differenced_field, differenced_trajectory, joined, point_table
from blade.core.likelihood.term_values import require_in_range
from blade.core.likelihood.trajectories.batches import trajectory_likelihood
from blade.core.measurements import Measurement
from blade.core.measurements.dataset import Dataset
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings


def build_likelihoods(
    settings: CampaignSettings, library: Library, measurements: Sequence[Measurement]
) -> list[Likelihood]:
    """That of the trajectories comes first. Each knows its measurements by their positions."""
    data = Dataset.of(measurements)
    runs, fields = data.runs, data.fields
    for measurement in (*fields.values(), *runs.values()):
        require_in_range(measurement.uncertainty, "the uncertainty of ")
    found: list[Likelihood | None] = []
    if settings.inference.derivatives == "weak":
        found.append(trajectory_likelihood(settings, library, runs))
        found += field_likelihoods(settings, library, fields)
    else:
        tables = [table for item in runs.items() for table in differenced_trajectory(settings, *item)]
        tables += [
            differenced_field(settings, *item) for item in fields.items() if has_rates(settings, item[1])
        ]
        if tables:
            found.append(PointLikelihood(library, joined(tables), adaptive=False))
    if data.points:
        found.append(PointLikelihood(library, point_table(settings, data)))
    return [likelihood for likelihood in found if likelihood is not None and likelihood.overview.count]
