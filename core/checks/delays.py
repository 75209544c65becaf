"""Explanations by a delay: an input that acts late, or a sensor that lags."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.checks.context import Context
from blade.core.checks.explanations import CONVINCING, Explanation, descend, explains, plain_deviance
from blade.core.likelihood.trajectories.linearisation import TrajectoryLinearisation
from blade.core.results.documents import ModelWarning
from blade.core.selection.alternation import alternate
from blade.core.selection.fit import SupportFit
from blade.core.selection.problem import triangular
from blade.core.selection.rivals import exchange_margins

# A delay is sought up to this share of the record, and a lag up to this many radians of the motion.
_LONGEST_DELAY, _LONGEST_LAG = 0.1, 0.5


def input_delays(context: Context) -> Iterator[Explanation]:
    plain = context.selection.plain
    if plain.fit.trajectories is None or not context.fit.has_misfit:
        return
    mesh = plain.fit.trajectories[1].mesh
    step = float(np.median(np.concatenate([np.diff(segment.t) for segment in mesh.segments])))
    most = max(int(_LONGEST_DELAY * max(len(segment.t) for segment in mesh.segments)), 1)
    for name in (
        name for name in mesh.segments[0].inputs if any(s.inputs[name].varies for s in mesh.segments)
    ):

        def delayed(samples: int, fit: SupportFit = plain.fit, name: str = name) -> SupportFit:
            assert fit.trajectories is not None
            state = fit.trajectories[1]
            return fit.with_path(replace(state, mesh=replace(mesh, delays={name: samples * step})))

        deviance = cache(lambda samples: delayed(samples).converged().deviance)
        best = min([0, *(2**power for power in range(most.bit_length()))], key=deviance)
        if best := descend(deviance, best, max(best // 2, 1), 0, most):
            late = replace(mesh, delays={name: best * step})
            own = alternate(
                plain.fit.with_path(plain.fit.trajectories[0].start_on(late)), plain.linearised.active
            )
            gain = plain_deviance(context.fit) - own.deviance - 2 * math.log(most)
            if explains(context, [own], gain):
                message = (
                    f"{name} seems to act about {best * step:.3g} later than it is recorded: with that delay "
                    "the data fit much better, and without it the coefficients are off. Shift the times of "
                    f"{name} by that much, and fit again."
                )
                runs = context.ids_of(s.measurement for s in mesh.segments if s.inputs[name].varies)
                warning = ModelWarning(code="delay", message=message, terms=[name], measurements=runs)
                yield Explanation(gain, warning, not own.fit.has_misfit)


def sensor_lags(context: Context, pace: float) -> Iterator[Explanation]:
    """A sensor with the small lag L reads x - L x_t, and at first L x_t(0) exp(-t / L) more."""
    wide = context.selection.plain.linearised
    part, problem, fit = wide.parts[0], wide.problems[0], wide.fit
    if not isinstance(part, TrajectoryLinearisation) or len(wide.parts) > 1 or not fit.support.any():
        return
    seen, mesh, chosen = part.record.observations, part.state.mesh, problem.columns_of(fit.support)
    measured = [index for index, channel in enumerate(seen.channels) if len(channel.values)]
    if len(measured) < 2:
        return
    model = fit.library.model(fit.support)
    columns = dict(zip(model.variables, [*part.state.path, *mesh.inputs[0], mesh.t], strict=True))
    rates = np.nan_to_num(model.rates(columns, fit.coefficients[fit.support]))
    own = seen.channel[:, None] == measured
    shifts = part.whitened(-rates[seen.channel, part.node][:, None] * own) / pace
    response = problem.rows @ np.append(problem.centre, 1)
    factor = triangular(np.column_stack([problem.rows[:, chosen], shifts, problem.rows[:, -1]]))
    factor[:, -1] += factor[:, : len(chosen)] @ problem.centre[chosen]
    count = len(chosen)
    margins = exchange_margins(problem, factor, np.arange(count), count + np.arange(len(measured))).min(
        axis=0
    )
    start = np.flatnonzero(mesh.first)[mesh.segment][part.node]
    for place in np.argsort(margins)[:2]:
        if margins[place] > 3 * CONVINCING and not fit.has_misfit:
            continue
        nuisance, lag, support = shifts[:, [place]], 0.0, fit.support
        for again in (True, False):
            basis = np.linalg.qr(nuisance)[0]
            rest = replace(problem, rows=problem.rows - basis @ (basis.T @ problem.rows))
            support = fit.evidence.select([rest], support)
            mean, _, squares = rest.least_squares(kept := rest.columns_of(support))
            lag = float(np.linalg.lstsq(nuisance, response - problem.rows[:, kept] @ mean)[0][0]) / pace
            if not (again and 0 < lag * pace < _LONGEST_LAG):
                break
            settling = rates[seen.channel, start] * np.exp((mesh.t[start] - mesh.t[part.node]) / lag)
            nuisance = np.column_stack([nuisance, part.whitened((settling * own[:, place])[:, None])])
        closer = (problem.least_squares(chosen)[2] - squares) / problem.variance(squares, len(kept))
        gain = fit.evidence.score([problem], fit.support) - fit.evidence.score([rest], support)
        gain -= 2 * math.log1p(_LONGEST_LAG * float(np.linalg.norm(shifts[:, place])))
        # A lag mimics a term of any linear system. It is named only if it does better than that.
        exact = _has_identity(
            fit, support, problem.target[kept], problem.term[kept], mean * problem.size[kept]
        )
        if 0 < lag * pace < _LONGEST_LAG and gain > -CONVINCING / 2 and (closer > 2 * CONVINCING or exact):
            name = fit.library.variables[measured[place]]
            message = (
                f"{name} seems to be read about {lag:.2g} late, against the other channels. The fit makes up "
                "for that with terms that are not physics. Correct the sensor's lag, or shift its times by "
                "that much."
            )
            if (
                not context.fit.has_misfit
                or closer > 0.5 * problem.count
                or support.sum() < fit.support.sum()
            ):
                yield Explanation(
                    gain + plain_deviance(context.fit) - wide.deviance,
                    ModelWarning(code="delay", message=message, terms=[name]),
                    False,
                )


def _has_identity(fit: SupportFit, support: Mask, target: Indices, term: Indices, values: Floats) -> bool:
    """Whether an equation has lost terms to become x_t = v, as for a position and its velocity."""
    alone = (support.sum(axis=1) == 1) & (fit.support.sum(axis=1) > 1)
    linear = np.array([sum(fit.library.terms[index].powers or ()) == 1 for index in term], dtype=bool)
    return bool((alone[target] & linear & (np.abs(values - 1) < 0.01)).any())
