"""A fit of a library brought up to date with a few more measurements, at the cost of those alone."""

import operator
from collections.abc import Sequence
from dataclasses import replace

from blade.core.base.errors import InputError
from blade.core.checks.context import Context
from blade.core.checks.replay import ReplayReport, extended_replay, replay_report
from blade.core.inference.checkpoint import Checkpoint
from blade.core.inference.draws import Draws
from blade.core.inference.library_fit import described, drawn
from blade.core.inference.posterior import Discovery
from blade.core.likelihood.building import build_likelihoods
from blade.core.likelihood.likelihood import Likelihood
from blade.core.measurements import Measurement
from blade.core.measurements.dataset import Dataset
from blade.core.selection.extension import MOST_GROWTH, adds_little, extended
from blade.core.selection.fit import LinearisedFit
from blade.core.selection.replay import POOR_REPLAY
from blade.core.selection.rivals import Mode
from blade.core.selection.search import Selection
from blade.core.settings import CampaignSettings


def update_library(
    last: Checkpoint, settings: CampaignSettings, measurements: Sequence[Measurement], ids: Sequence[str]
) -> Discovery | None:
    """None if a full fit is due. The measurements must begin with the very objects that were fitted."""
    known, count = last.context, len(last.given)
    is_close = settings == known.settings and 0 < len(measurements) - count <= MOST_GROWTH * count
    if not (is_close and all(map(operator.is_, measurements, last.given))):
        return None
    added, added_ids = Dataset.of(measurements[count:]), ids[count:]
    likelihoods = _likelihoods_of(added, known)
    if not (likelihoods and adds_little(known.fit, known.summary, likelihoods)):
        return None
    if (found := extended(known.selection, likelihoods)) is None:
        return None
    selection, own = found
    draws = drawn(settings, selection, selection.fit.support, last.remainder)
    everything = known.measurements.extended(added), [*known.ids, *added_ids]
    context = Context(settings, *everything, selection, known.estimates).named_as(draws.library)
    replay = _replay(last, context, draws, own, added)
    updated = described(context, draws, replay, lambda equations: last.notes)
    if updated.model.has_doubt or replay.excess > POOR_REPLAY:
        return None
    return replace(updated, checkpoint=last, is_update=True)


def _likelihoods_of(added: Dataset, known: Context) -> list[Likelihood]:
    """Empty for what only a full fit can take in."""
    try:
        return [] if added.fields else build_likelihoods(known.settings, known.fit.library, added)
    except InputError:
        # A grown term may be undefined at the new data. If the fault is the user's, the full fit says so.
        return []


def _replay(
    last: Checkpoint, context: Context, draws: Draws, own: LinearisedFit, added: Dataset
) -> ReplayReport:
    if own.fit.trajectories:
        alone, ids = Mode(own, 0.0, []), context.ids[len(last.given) :]
        return extended_replay(last.replay, Context(context.settings, added, ids, Selection([alone], alone)))
    if context.fit.trajectories or context.measurements.fields:
        # Beside runs or fields, points are not replayed.
        return last.replay
    return replay_report(context, draws.support, draws.means())
