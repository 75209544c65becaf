"""The warnings that need no further fitting."""

from collections.abc import Iterator, Sequence

import numpy as np

from blade.core.inference.draws import Draws
from blade.core.model.library import Library
from blade.core.results.documents import Equation, ModelWarning
from blade.core.selection.search import Selection

_CONFIDENT = 0.8
# Noise over the spread of the signal. Far beyond it the variable is constant, which has its own warning.
_HEAVY_NOISE, _CONSTANT = 0.75, 10.0


def cautions(
    library: Library, selection: Selection, equations: Sequence[Equation], draws: Draws, ambiguous: set[str]
) -> Iterator[ModelWarning]:
    """`ambiguous` holds the terms that another warning has named already."""
    if outliers := selection.findings.outliers:
        counts = ", ".join(f"{count} of {name}" for name, count in outliers.items())
        yield ModelWarning(
            code="outliers",
            message=f"Values far from the rest were left out of the fit: {counts}. Check the sensor; if they "
            "are real events, sample them more finely.",
        )
    if names := selection.findings.undersampled:
        yield ModelWarning(
            code="undersampled",
            message=f"From one sample to the next, {' and '.join(names)} can change by most of the whole "
            "range, so what happens in between is a guess and the terms may be wrong. Sample several times "
            "as often.",
        )
    variables = selection.survey.variables
    noise = selection.findings.variable_noise
    drowned = [
        name
        for name, level in noise.items()
        if _HEAVY_NOISE * variables[name].std() < level < _CONSTANT * variables[name].std()
    ]
    if drowned and any(equation.terms for equation in equations):
        yield ModelWarning(
            code="heavy_noise",
            message=f"The noise on {' and '.join(drowned)} is about as large as the signal, or larger. Wrong "
            "terms can then look certain. Average repeated recordings, or drive the system harder.",
        )
    for equation, negligible in zip(equations, selection.negligible, strict=True):
        selected = [term.name for term in equation.terms]
        if not selected:
            yield ModelWarning(
                code="no_terms",
                message=f"No term explains {equation.target} better than chance. If it should not be zero, "
                "measure more, over a wider range or with less noise, or widen the library.",
            )
        doubtful = [name for name, p in equation.inclusion.items() if abs((name in selected) - p) > 0.1]
        if (
            equation.probability is not None
            and equation.probability < _CONFIDENT
            and not (doubtful and ambiguous.issuperset(doubtful))
        ):
            which = f" Most in doubt: {', '.join(doubtful)}." if doubtful else ""
            yield ModelWarning(
                code="uncertain_terms",
                message=f"The terms of {equation.target} are not settled: this set has a probability of "
                f"{equation.probability:.0%}, and the intervals assume that it is right.{which} Measure "
                "more.",
                terms=doubtful,
            )
        if dropped := [name for name in np.array(library.names)[negligible].tolist() if name not in selected]:
            yield ModelWarning(
                code="small_terms_dropped",
                message=f"In {equation.target}, {', '.join(dropped)} can be detected, but the effect is "
                "under 1% and about as small as the model's own error. To keep a term, add it to "
                "library.require.",
                terms=dropped,
            )
    if not draws.converged:
        yield ModelWarning(
            code="not_converged",
            message="The sampler did not converge, so the intervals may be off. Raise inference.draws, or "
            "return to the default sampler and settings.",
        )
