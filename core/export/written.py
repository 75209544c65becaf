"""The written model that a document reports, with the values that exports and simulations use."""

from dataclasses import dataclass, replace

from blade.core.export.terms import interval_text
from blade.core.model.expressions import parse_expression
from blade.core.model.model import Model, Summand
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings


@dataclass(frozen=True)
class ReportedModel:
    model: Model
    """With the terms that `discover` added, whose coefficients are named like `x*y in x_t`."""
    values: dict[str, float]
    remarks: dict[str, str]
    """For each parameter, its interval or why it has none."""
    starts: dict[str, float]
    """The first run's, for the states that have no initial value."""

    @property
    def numeric(self) -> Model:
        """With a number in place of each parameter."""
        return self.model.with_values(self.values)


def reported_model(settings: CampaignSettings, document: ModelDocument) -> ReportedModel:
    model = settings.written_models()[document.models[0].name]
    values = {one.name: one.value for one in document.parameters}
    remarks = {
        one.name: "fixed"
        if one.fixed
        else _interval(one.interval) + ("" if one.identified else ", not identified")
        for one in document.parameters
    }
    states = {model.target(state): state for state in range(len(model.states))}
    summands = list(model.summands)
    for equation in document.equations:
        for term in equation.terms:
            name = f"{term.name} in {equation.target}"
            summands.append(
                Summand(states[equation.target], parse_expression(term.name, model.variables), len(values))
            )
            values[name], remarks[name] = term.coefficient, _interval(term.interval)
    starts = {one.name.removesuffix("(0)"): one.value for one in document.initial_values}
    # Runs that continue were fitted without the model's own initial values.
    initial = tuple((state, own) for state, own in model.initial if state not in starts)
    reported = replace(model, parameters=tuple(values), summands=tuple(summands), initial=initial)
    return ReportedModel(reported, values, remarks, starts)


def _interval(ends: tuple[float, float]) -> str:
    return f"95% interval {interval_text(ends)}"
