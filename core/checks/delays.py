"""Explanation by an input that acts later than it is recorded."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from blade.core.checks.context import Context
from blade.core.checks.explanations import Explanation, descend, explains
from blade.core.results.documents import ModelWarning
from blade.core.selection.alternation import alternate
from blade.core.selection.fit import SupportFit

# A delay is sought up to this share of the record.
_LONGEST_DELAY = 0.1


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
            gain = context.selection.least_deviance - own.deviance - 2 * math.log(most)
            if explains(context, [own], gain):
                message = (
                    f"{name} seems to act about {best * step:.3g} later than it is recorded: with that delay "
                    "the data fit much better, and without it the coefficients are off. Shift the times of "
                    f"{name} by that much, and fit again."
                )
                runs = context.ids_of(s.measurement for s in mesh.segments if s.inputs[name].varies)
                warning = ModelWarning(code="delay", message=message, terms=[name], measurements=runs)
                yield Explanation(gain, warning, own.leaves_only_noise)
