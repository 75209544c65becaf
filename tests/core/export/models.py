"""Model documents with given equations."""

from blade.core.model.terms import parse_term
from blade.core.results.documents import Equation, ModelDocument, TermEstimate
from blade.core.results.formatting import equation_latex, equation_text


def model_of(settings, *equations):
    names = [
        *dict.fromkeys([*settings.variables, *settings.system.derivatives(4), *settings.system.space, "t"])
    ]

    def equation(target, coefficients):
        terms = [parse_term(name, names) for name in coefficients]
        values = list(coefficients.values())
        written = (target, terms, values, [0.01] * len(terms))
        estimates = [
            TermEstimate(name=term.name, coefficient=v, std=0.01, interval=(v - 0.02, v + 0.02), inclusion=1)
            for term, v in zip(terms, values, strict=True)
        ]
        return Equation(
            target=target, text=equation_text(*written), latex=equation_latex(*written), terms=estimates
        )

    described = [equation(*pair) for pair in zip(settings.system.targets, equations, strict=True)]
    return ModelDocument(status="ready", measurement_count=1, equations=described)
