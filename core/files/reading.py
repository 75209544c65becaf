"""What a file was read as."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from blade.core.files.lazy_points import LazyPoints
from blade.core.files.report import ReadingReport
from blade.core.files.validation import validated
from blade.core.measurements import Measurement
from blade.core.settings import CampaignSettings, SystemSettings
from blade.core.settings.library import LISTING


@dataclass(frozen=True, repr=False)
class Reading:
    system: SystemSettings
    measurements: Sequence[Measurement]
    """A list, unless the reading was asked to be lazy."""
    report: ReadingReport
    spatial_order: int | None = None
    """For points of a PDE: the highest derivative in space that they carry."""
    is_order_open: bool = False
    """Whether nothing says if the equations are of first or second order, so that a fit may choose."""

    def __repr__(self) -> str:
        return "\n".join(self.report.summary())

    def settings(self, **sections: Any) -> CampaignSettings:
        """A campaign for these measurements. Any section passes through; None takes the default."""
        library = _given(sections.get("library") or {})
        if self.spatial_order is not None and "spatial_order" not in library:
            # The points' own order is no choice of the user's, so it doesn't stop the library from growing.
            grows = library.keys().isdisjoint(LISTING)
            library = {"spatial_order": self.spatial_order, "grow": grows} | library
        return validated(CampaignSettings, _given(sections) | {"system": self.system, "library": library})

    def measurements_for(self, settings: CampaignSettings) -> list[Measurement]:
        """Without the derivatives in space that a library of lower order has no use for."""
        return list(self.lazy_measurements_for(settings))

    def lazy_measurements_for(self, settings: CampaignSettings) -> Sequence[Measurement]:
        if self.spatial_order is None or settings.library.spatial_order >= self.spatial_order:
            return self.measurements
        known = {*settings.variables, *settings.system.targets, *settings.system.space, "t"}

        def trimmed(point: Measurement) -> Measurement:
            kept = {
                field: {name: value for name, value in getattr(point, field).items() if name in known}
                for field in ("values", "uncertainty")
            }
            return point.model_copy(update=kept)

        return LazyPoints(len(self.measurements), lambda chosen: [*map(trimmed, self.measurements[chosen])])


@dataclass(frozen=True)
class PoolReading:
    pool: dict[str, list[float] | list[str]]
    report: ReadingReport


def _given(entries: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in entries.items() if value is not None}
