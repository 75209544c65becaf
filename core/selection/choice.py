"""From measurements to a selection of terms."""

from collections.abc import Callable, Sequence

from blade.core.likelihood.likelihood import Likelihood
from blade.core.measurements import Measurement
from blade.core.results.documents import ModelDocument
from blade.core.selection.growth.growth import Growth
from blade.core.selection.growth.stages import Stage
from blade.core.selection.search import Selection, explore
from blade.core.settings import CampaignSettings


def choose_terms(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    likelihoods: Sequence[Likelihood],
    earlier: ModelDocument | None = None,
    report: Callable[[str], None] = lambda stage: None,
    plainly: bool = False,
) -> Selection:
    """`plainly` is a quick search, which takes the errors as independent and the runs as alike."""
    if settings.library.grow or settings.library.constants:
        return Growth(measurements, report, plainly).run(settings, likelihoods, earlier)
    return explore(Stage.afresh(settings, likelihoods).settled, plainly)
