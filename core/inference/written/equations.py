"""A written model's equations as the document shows them, with any terms that were added."""

from blade.core.inference.written.estimates import Estimates
from blade.core.inference.written.single import TermChoice
from blade.core.model.expressions import Expression, name_to_latex, to_latex, to_text
from blade.core.model.expressions.tree import Constant
from blade.core.model.terms import Term, parse_term
from blade.core.results.documents import Alternative, Equation, TermEstimate
from blade.core.results.formatting import equation_latex, equation_text, target_unit
from blade.core.settings import SystemSettings

_MOST_ALTERNATIVES, _PLAUSIBLE = 3, 1e-3


def describe_equations(system: SystemSettings, estimates: Estimates) -> list[Equation]:
    return [_equation(system, estimates, target) for target in estimates.fit.solved.entry.equations]


def _equation(system: SystemSettings, estimates: Estimates, target: str) -> Equation:
    solved = estimates.fit.solved
    model, choice = solved.model, solved.terms
    written, *added = (one for one in model.summands if model.target(one.state) == target)
    inclusion = {
        name: round(min(sum(p for p, own in _weighted(choice) if (target, name) in own), 1.0), 6)
        for own_target, name in choice.candidates
        if own_target == target
    }
    terms = []
    for summand in added:
        name, place = to_text(summand.expression), estimates.place[model.parameters[summand.coefficient or 0]]
        found = estimates.figures(estimates.fit.values[:, place])
        terms.append(
            TermEstimate(name=name, coefficient=found.pop("mean"), inclusion=inclusion[name], **found)
        )

    def shown(values: dict[str, tuple[float, float]]) -> tuple[str, str]:
        return _texts(
            target, written.expression, {parse_term(n, model.variables): v for n, v in values.items()}
        )

    # Sets that differ only in other equations are one alternative here.
    sets: dict[tuple[str, ...], Alternative] = {}
    for probability, own in _weighted(choice):
        values = {name: value for (own_target, name), value in own.items() if own_target == target}
        so_far = sets.get(tuple(values)) or Alternative(
            text=shown(values)[0], terms=list(values), probability=0
        )
        sets[tuple(values)] = so_far.model_copy(
            update={"probability": round(so_far.probability + probability, 6)}
        )
    chosen, *others = sets.values() if inclusion else [None]
    others = sorted(filter(None, others), key=lambda one: -one.probability)[:_MOST_ALTERNATIVES]
    text, latex = shown({term.name: (term.coefficient, term.std) for term in terms})
    return Equation(
        target=target,
        text=text,
        latex=latex,
        unit=target_unit(system, target.rpartition("_")[0]) if target in system.targets else None,
        terms=terms,
        probability=chosen and min(chosen.probability, 1.0),
        inclusion=inclusion,
        alternatives=[one for one in others if one and one.probability > _PLAUSIBLE],
        written=solved.entry.equations[target],
    )


def _weighted(choice: TermChoice) -> list[tuple[float, dict[tuple[str, str], tuple[float, float]]]]:
    return [(p, dict(own)) for p, own in zip(choice.probabilities, choice.sets, strict=True)]


def _texts(target: str, written: Expression, terms: dict[Term, tuple[float, float]]) -> tuple[str, str]:
    """As text and as LaTeX."""
    numbers = [value for value, _ in terms.values()], [std for _, std in terms.values()]
    added = equation_text(target, list(terms), *numbers), equation_latex(target, list(terms), *numbers)
    if written == Constant(0.0):
        return added

    def joined(start: str, rest: str) -> str:
        rest = rest.partition(" = ")[2]
        return start + (f" - {rest[1:]}" if rest.startswith("-") else f" + {rest}") if terms else start

    text, latex = (
        f"{target} = {to_text(written, spaced=True)}",
        f"{name_to_latex(target)} = {to_latex(written)}",
    )
    return joined(text, added[0]), joined(latex, added[1])
