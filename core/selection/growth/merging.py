"""Modes from several libraries, joined in one selection."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blade.core.model.library import Library, build_library
from blade.core.selection.fit import LinearisedFit
from blade.core.selection.growth.libraries import carried, extended, moved, positions
from blade.core.selection.rivals import Mode
from blade.core.selection.search import Selection, covers
from blade.core.settings import CampaignSettings


def merged(
    settings: CampaignSettings, selection: Selection, rivals: Sequence[tuple[CampaignSettings, Mode]]
) -> Selection:
    """The prior is the same in all of them, so their deviances can be compared."""
    degree = max(own.library.degree for own in [settings, *(own for own, _ in rivals)])
    settings, modes = settings.with_library(degree=degree), [*selection.modes, *(mode for _, mode in rivals)]
    library = build_library(settings)
    # The best mode comes last, so that the library keeps its constants.
    for own in [mode.fit.library for mode in modes[::-1]]:
        pairs = [(target, own.terms[index]) for target, row in enumerate(own.allowed) for index in row]
        beyond = [(j, term) for j, term in pairs if term.powers is None or sum(term.powers) > degree]
        library = extended(library, beyond)
    kept = [_moved(mode, library) for mode in selection.modes]
    for rival in (_moved(mode, library) for _, mode in rivals):
        if not any(covers(mode, rival.linearised) for mode in kept):
            kept.append(rival)
    return Selection(sorted(kept, key=lambda mode: mode.deviance), selection.plain)


def _moved(mode: Mode, library: Library) -> Mode:
    places, width = positions(mode.fit.library, library), len(library.terms)

    def relinearised(own: LinearisedFit) -> LinearisedFit:
        return carried(own.fit, library).linearised(moved(own.active, places, width))

    margins = []
    for target, scores in enumerate(mode.margins):
        sets = moved(scores.sets[:, None], places[[target]], width)[:, 0]
        margins.append(replace(scores, sets=np.ascontiguousarray(sets)))
    return Mode(relinearised(mode.linearised), mode.deviance, margins)
