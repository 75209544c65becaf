"""A fit of a library brought up to date with a few more measurements, at the cost of those alone."""

import operator
from collections.abc import Sequence
from dataclasses import replace

from blade.core.checks.context import Context
from blade.core.checks.replay import extended_replay, replay_report
from blade.core.inference.checkpoint import Checkpoint
from blade.core.inference.library_fit import described, drawn
from blade.core.inference.posterior import Discovery
from blade.core.likelihood.building import build_likelihoods
from blade.core.measurements import Measurement
from blade.core.measurements.dataset import Dataset
from blade.core.selection.extension import extended
from blade.core.selection.replay import POOR_REPLAY
from blade.core.selection.rivals import Mode
from blade.core.selection.search import Selection
from blade.core.settings import CampaignSettings

# Evidence for a law from beyond the library can gather too slowly to be noticed. So the search is repeated
# whenever the data have grown by this share, which adds a constant to the mean cost of a measurement.
_MOST_GROWTH = 0.25


def update_library(
    last: Checkpoint, settings: CampaignSettings, measurements: Sequence[Measurement], ids: Sequence[str]
) -> Discovery | None:
    """None if a full fit is due. The measurements must begin with the very objects that were fitted."""
    known, count = last.context, len(last.given)
    if settings != known.settings or not 0 < len(measurements) - count <= _MOST_GROWTH * count:
        return None
    if not all(map(operator.is_, measurements, last.given)):
        return None
    added, added_ids = Dataset.of(measurements[count:]), ids[count:]
    if added.fields or not (likelihoods := build_likelihoods(settings, known.fit.library, added)):
        return None
    before, more = (sum(one.overview.count for one in own) for own in (known.fit.likelihoods, likelihoods))
    if more > _MOST_GROWTH * before or (found := extended(known.selection, likelihoods)) is None:
        return None
    selection, own = found
    if own.fit.trajectories and own.fit.trajectories[0].later:
        return None
    support = selection.fit.support
    draws = drawn(settings, selection, support, last.remainder)
    everything = known.measurements.extended(added), [*known.ids, *added_ids]
    context = Context(settings, *everything, selection, known.estimates).named_as(draws.library)
    if own.fit.trajectories:
        alone = Mode(own, 0.0, [])
        replay = extended_replay(last.replay, Context(settings, added, added_ids, Selection([alone], alone)))
    elif known.fit.trajectories or known.measurements.fields:
        replay = last.replay
    else:
        replay = replay_report(context, support, draws.means())
    updated = described(context, draws, replay, lambda equations: last.notes)
    if updated.model.has_doubt or replay.excess > POOR_REPLAY:
        return None
    return replace(updated, checkpoint=last, is_update=True)
