"""Explanations by what the model lacks: terms of a higher degree, or a state."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blade.core.checks.context import Context, listed
from blade.core.checks.explanations import CONVINCING, Explanation
from blade.core.likelihood.noise.model import NOISE_FLOOR
from blade.core.model.expressions import names_in
from blade.core.model.library import build_library
from blade.core.results.documents import ModelWarning
from blade.core.selection.fit import SupportFit
from blade.core.selection.growth.libraries import carried, chosen_terms

SECOND_ORDER = {"system": {"order": 2}}
# By this factor the second order must cut a misfit of a field that it doesn't remove.
_MUCH_LESS = 4.0


def larger_libraries(context: Context) -> Iterator[Explanation]:
    degree, system = context.settings.library.degree, context.settings.system
    if context.settings.library.grow:
        return
    changes = [("degree", degree + 1), ("degree", degree + 2)]
    if system.space and context.settings.library.spatial_order < 4:
        changes.insert(1, ("spatial_order", 4))
    for setting, value in changes:
        fix = {"library": {setting: value}}
        if not context.is_suspect and (system.space or value > degree + 1):
            return
        # A field's rows hold no terms but its library's, so there only a new search can tell.
        if not (system.space or _calls_for_more(context, value)):
            continue
        if (other := context.tried(fix, plainly=context.is_suspect)) is None:
            continue
        library, support = other.fit.library, other.fit.support
        added = support & ~np.isin(library.names, context.fit.library.names)
        gain = context.fit.plain_deviance - other.fit.plain_deviance
        if added.any() and gain > CONVINCING * other.fit.dispersions.max():
            targets = [target for target, row in zip(library.targets, added, strict=True) if row.any()]
            terms = [library.names[index] for index in np.flatnonzero(added.any(axis=0))]
            rest = (
                " Even that leaves a misfit, so look for a term of another form, or a state that was not "
                "recorded." * (not other.is_exact)
            )
            message = (
                f"The library lacks something that {listed(targets)} need{'s' * (len(targets) == 1)}, so "
                f"these equations are only approximate. With {setting.replace('_', ' ')} {value}, adding "
                f"{', '.join(terms)} fits much better: set library.{setting} to {value}.{rest}"
            )
            warning = ModelWarning(code="poor_fit", message=message, terms=terms, fix=fix)
            yield Explanation(gain, warning, other.is_exact)
            if other.is_exact:
                return


def second_order(context: Context, is_suspect: bool) -> Iterator[Explanation]:
    """One state's curve can always be matched by some polynomial, so there a good fit proves little."""
    fit, system = context.fit, context.settings.system
    bends = any(sum(fit.library.terms[index].powers or (2,)) > 1 for index in fit.support.nonzero()[1])
    if system.order == 1 and system.space and is_suspect:
        yield from _wave(context)
    if system.order > 1 or fit.trajectories is None or len(fit.likelihoods) > 1:
        return
    # A free oscillation can pass for a forced one.
    is_suspect |= any("t" in names_in(term.expression) for _, term in chosen_terms(fit))
    if not (is_suspect or (bends and len(system.states) == 1)):
        return
    # Where the first order fits, only a simple law of second order could be the better one.
    # With several states it must fit exactly, which is not worth a whole growth.
    library = {} if is_suspect and len(system.states) == 1 else {"library": {"grow": False}}
    if (other := context.tried(SECOND_ORDER | library, plainly=True)) is None:
        return
    gain = fit.plain_deviance - other.fit.plain_deviance
    # The derivative of a first-order law is a second-order law that fits just as well, and adds nothing.
    # A grown term, though, can imitate the curve of two linear lags, which is no such derivative.
    is_grown = any(term.is_grown for _, term in chosen_terms(fit))
    is_grown &= all(sum(term.powers or (2,)) < 2 for _, term in chosen_terms(other.fit))
    closer = is_suspect or is_grown or _fit_deviance(fit) - _fit_deviance(other.fit) > CONVINCING
    # With several states, a second order can absorb much of any misfit, so there it must absorb all.
    closer &= len(system.states) == 1 or other.is_exact
    needed = 0.0 if is_grown and other.is_exact else CONVINCING * other.fit.dispersions.max()
    if closer and other.fit.support.any() and gain > needed:
        yield Explanation(gain, _hidden_state(system.states), other.is_exact)


def _wave(context: Context) -> Iterator[Explanation]:
    """The rows of u_t and of u_tt have no deviance in common, so the shares that they leave are compared."""
    if context.measurements.points:
        return
    if (other := context.tried(SECOND_ORDER, plainly=True)) is None or not other.fit.support.any():
        return
    if other.is_exact or _MUCH_LESS * other.misfit < context.misfit:
        rows = sum(problem.freedom for problem in context.selection.best.linearised.problems)
        gain = 2 * rows * math.log(context.misfit / max(other.misfit, NOISE_FLOOR))
        yield Explanation(gain, _hidden_state(context.settings.system.states), other.is_exact)


def _hidden_state(states: list[str]) -> ModelWarning:
    message = (
        f"{listed(states)} at one moment can't tell what comes next: equations of second order "
        "fit much better. A state is hidden, such as a velocity, a second compartment or a slow sensor. "
        "Set system.order to 2, or record that state too."
    )
    return ModelWarning(code="hidden_state", message=message, fix=SECOND_ORDER)


def _fit_deviance(fit: SupportFit) -> float:
    """How closely the model follows the data, whatever its terms and its start cost."""
    assert fit.trajectories is not None
    likelihood, state = fit.trajectories
    seen, total = likelihood.record.observations, 0.0
    residuals = seen.values - state.path[seen.channel, state.mesh.sampled[seen.sample]]
    for channel, sensor in zip(seen.channels, state.noise.sensors, strict=True):
        variance = sensor.variance / channel.weights
        total += float(
            np.sum(
                np.log(variance)
                + np.where(sensor.wild, 2 * CONVINCING, residuals[channel.rows] ** 2 / variance)
            )
        )
    return total


def _calls_for_more(context: Context, degree: int) -> bool:
    """Whether a higher degree would add a term, on rows linearised at the present fit."""
    fit = context.selection.plain.fit if context.is_suspect else context.fit
    settings = context.patched({"library": {"degree": degree}})
    if settings is None:
        return False
    larger, known = carried(fit, build_library(settings)), {term.key for term in fit.library.terms}
    larger = replace(larger, support=larger.support | (larger.coefficients != 0))
    problems = larger.linearised(larger.evidence.prior.allowed).problems
    found = larger.evidence.select(problems, larger.support, nearby=not context.is_suspect)
    return any(larger.library.terms[index].key not in known for index in found.nonzero()[1])
