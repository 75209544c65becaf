"""Growth of the polynomial part: its degree, and a PDE's highest derivative."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from blade.core.base.errors import InputError
from blade.core.base.statistics import thinned
from blade.core.likelihood.fields.spacing import highest_order
from blade.core.likelihood.summary import DataSummary
from blade.core.likelihood.term_values import finite_value
from blade.core.measurements import Field, Measurement, Point
from blade.core.model.terms import monomial, monomials
from blade.core.selection.factors import triangular
from blade.core.selection.growth.stages import Stage, is_affordable, is_too_large
from blade.core.settings import CampaignSettings

HIGHEST_DEGREE = 5
_POSITION_DEGREE = 2
# In a large system: the terms of an equation that may be imitating a cubic, and the variables of its cubics.
_SHORT, _MOST_NEAR = 4, 8
_PILOT_PLACES, _PILOT_TERMS, _PILOT_GAIN = 600, 400, 2.0


def first_degree(settings: CampaignSettings, summary: DataSummary) -> int:
    """One more than the settings', if that halves the squares of a plain regression on the smoothed rates.

    It only saves time: growth would get there, or come back, by itself.
    """
    degree, places = settings.library.degree, thinned(len(summary.targets), _PILOT_PLACES)
    size = settings.with_library(degree=degree + 1).library_size
    if settings.system.space or size * len(settings.system.targets) > _PILOT_TERMS or 4 * size > len(places):
        return degree
    columns = {name: (own[places] - own.mean()) / (own.std() or 1) for name, own in summary.variables.items()}
    terms = monomials(list(columns), degree + 1)
    design = np.column_stack(
        [np.broadcast_to(finite_value(t.expression, columns), len(places)) for t in terms]
    )
    lower = sum(sum(term.powers or ()) <= degree for term in terms)
    for rate in summary.targets[places].T:
        seen = np.isfinite(rate)
        if seen.sum() >= 4 * size:
            squares = triangular(np.column_stack([design[seen], rate[seen]]))[:, -1] ** 2
            if squares[lower:].sum() > _PILOT_GAIN * squares[-1] + 1e-4 * squares.sum():
                return degree + 1
    return degree


def larger_settings(stage: Stage, measurements: Sequence[Measurement]) -> Iterator[CampaignSettings]:
    """Two degrees more if that is affordable, since an odd law gains nothing from one."""
    settings, library = stage.settings, stage.settings.library
    if settings.system.space:
        yield from _larger_for_a_field(stage, measurements)
        return
    for degree in range(
        min(library.degree + (1 if stage.is_exact else 2), HIGHEST_DEGREE), library.degree, -1
    ):
        if is_affordable(wider := settings.with_library(degree=degree), stage.fit):
            yield wider
            return


def _larger_for_a_field(stage: Stage, measurements: Sequence[Measurement]) -> Iterator[CampaignSettings]:
    """Degree and derivatives grow together, lest one be spent on imitating the other."""
    settings, library = stage.settings, stage.settings.library
    # A point, posted or yet to be suggested, carries only the variables that the settings name.
    has_points = settings.design is not None or any(
        isinstance(measurement, Point) for measurement in measurements
    )
    orders = [highest_order(own) for own in measurements if isinstance(own, Field) and not has_points]
    order, degree = (
        max(min(orders, default=0), library.spatial_order),
        min(library.degree + 1, HIGHEST_DEGREE),
    )
    if stage.is_exact and library.degree > 2:
        degree = library.degree
    both = settings.with_library(degree=degree, spatial_order=order)
    options = [both]
    if not is_affordable(both, stage.fit):
        options = [settings.with_library(degree=degree), settings.with_library(spatial_order=order)]
    if not stage.is_exact:
        options += [] if has_points else [settings.with_library(position_degree=_POSITION_DEGREE)]
        options.append(settings.with_library(degree=min(library.degree + 2, HIGHEST_DEGREE)))
    yield from (own for own in options if own.library != library and is_affordable(own, stage.fit))


def with_local_cubics(stage: Stage) -> Stage | None:
    """Where all the cubics are too many: a better fit with those in each misfitting equation's variables."""
    settings = stage.settings
    if (
        settings.system.space
        or settings.library.degree != 2
        or not is_too_large(settings.with_library(degree=3))
    ):
        return None
    if stage.is_exact and not (stage.asks_for_more & (stage.fit.support.sum(axis=1) > _SHORT)).any():
        return None
    variables, extras = settings.variables, []
    for target in np.flatnonzero(stage.asks_for_more).tolist():
        near, state = stage.variables_near(target), settings.system.states[target]
        names = sorted((name for name in variables if name in near), key=state.__ne__)[:_MOST_NEAR]
        excluded = {term.key for term in settings.listed_terms("exclude", settings.system.targets[target])}
        for factors in combinations_with_replacement(names, 3):
            term = monomial([factors.count(name) for name in variables], variables)
            extras += [(target, term)] * (term.key not in excluded)
    larger = Stage.afresh(settings, stage.fit.likelihoods, extras) if extras else None
    return larger if larger and larger.improves_on(stage) else None


def next_stage(stage: Stage, measurements: Sequence[Measurement]) -> Stage | None:
    """A better fit in a larger library, if the rows of this one call for a term of it.

    Of a field's several larger libraries, the first exact one is taken, or else the best.
    """
    known, found = {term.key for term in stage.fit.library.terms}, []
    for settings in larger_settings(stage, measurements):
        try:
            likelihoods = stage.likelihoods_for(settings, measurements)
            wide = stage.widened(settings, likelihoods)
            support = wide.fit.evidence.select(wide.problems, wide.fit.support)
            if all(wide.fit.library.terms[index].key in known for index in support.nonzero()[1]):
                continue
            if not settings.system.space:
                degrees = [sum(wide.fit.library.terms[index].powers or ()) for index in support.nonzero()[1]]
                settings = settings.with_library(degree=max(degrees))
            larger = Stage.afresh(settings, likelihoods)
        except InputError:
            # The data can't bear that library: a power is too large.
            continue
        # Two exact fits of a field differ in deviance by chance, so there the call on the same rows decides.
        if larger.is_exact and (settings.system.space or larger.improves_on(stage)):
            return larger
        found += [larger] if larger.improves_on(stage) else []
    return min(found, key=lambda each: each.own.deviance, default=None)
