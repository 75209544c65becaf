"""Which sources of rows a campaign's measurements make."""

from collections.abc import Sequence

from blade.core.likelihood.fields.layout import sheets_of
from blade.core.likelihood.fields.source import FieldSource
from blade.core.likelihood.points import PointSource
from blade.core.likelihood.source import Source
from blade.core.likelihood.tables import differenced_field, differenced_trajectory, joined, point_table
from blade.core.likelihood.term_values import require_in_range
from blade.core.likelihood.trajectories.batches import path_source
from blade.core.measurements import Field, Measurement, Point, Trajectory
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings


def build_sources(
    settings: CampaignSettings, library: Library, measurements: Sequence[Measurement]
) -> list[Source]:
    for measurement in measurements:
        require_in_range(measurement.uncertainty, "the uncertainty of ")
    points = [item for item in measurements if isinstance(item, Point)]
    trajectories = [item for item in measurements if isinstance(item, Trajectory)]
    fields = [item for item in measurements if isinstance(item, Field)]
    weak = settings.inference.derivatives == "weak"
    sources: list[Source | None] = [PointSource(library, point_table(library, points))] if points else []
    if weak:
        sources.append(path_source(settings.system, library, trajectories))
        sources += map(FieldSource, sheets_of(settings, library, fields))
    else:
        tables = [
            table for run in trajectories for table in differenced_trajectory(settings.system, library, run)
        ]
        if settings.design is not None:
            # Snapshots that only supply the pool give no rows by either method.
            fields = [field for field in fields if any(sheets_of(settings, library, [field]))]
        tables += [differenced_field(settings, field) for field in fields]
        if tables:
            sources.append(PointSource(library, joined(tables), adaptive=False))
    return [source for source in sources if source is not None and source.overview.count]
