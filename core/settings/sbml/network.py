"""The differential equations that an SBML model's reactions and rules amount to."""

import re
from collections.abc import Collection
from functools import partial, reduce
from xml.etree.ElementTree import Element

from blade.core.base.errors import quoted
from blade.core.model.expressions.tree import Constant, Expression, Negation, Operation, Variable, substitute
from blade.core.settings.sbml.document import flag, number, refusal
from blade.core.settings.sbml.mathml import MathReader, constant, size_of

_LISTS = ("listOfCompartments/compartment", "listOfSpecies/species", "listOfParameters/parameter")
_SIDES = (("listOfReactants", -1.0), ("listOfProducts", 1.0))
_MOST_NODES = 300


class Network:
    """A species stands for its concentration, or for its amount if it has only substance units."""

    def __init__(self, model: Element, inputs: Collection[str]) -> None:
        """Whatever is named in `inputs` is recorded by the lab, so what the file says of it is ignored."""
        self.math, self.inputs = MathReader(model), inputs
        self.symbols = {own.get("id", ""): own for path in _LISTS for own in model.findall(path)}
        self.reactions = {own.get("id", f"#{i}"): own for i, own in enumerate(model.iter("reaction"))}
        self.rules, self.rates, self.assigned = (
            {own.get(key, ""): own for own in model.iter(tag) if own.get(key) not in inputs}
            for tag, key in (
                ("assignmentRule", "variable"),
                ("rateRule", "variable"),
                ("initialAssignment", "symbol"),
            )
        )
        for name in {*self.rules, *self.rates, *self.assigned} - self.symbols.keys():
            raise refusal(
                f"a rule sets {quoted(name)}, but only species, parameters and compartments are supported"
            )
        self.changes: dict[str, list[tuple[float, str]]] = {}
        for identifier, reaction in self.reactions.items():
            self._add_changes(identifier, reaction)
        self.states = [name for name in self.symbols if name in self.rates or name in self.changes]
        self.values: dict[str, tuple[float | None, bool]] = {}
        """Of the constants met so far, by BLADE's name: the file's value, and whether to fit it."""
        self._names: dict[tuple[str, str], str] = {}

    def name(self, identifier: str, scope: str = "") -> str:
        """BLADE's name, which can't start with `_`, be `t` or `pi`, or make a state read as a rate."""
        if (identifier, scope) not in self._names:
            name = re.sub(r"^(?=[_\d])", "x", f"{identifier}_{scope}" if scope else identifier)
            while (
                name in ("t", "pi", *self._names.values())
                or (name in self.symbols and (scope or name != identifier))
                or (identifier in self.states and re.search("_t+$", name))
            ):
                name += "_"
            self._names[identifier, scope] = name
        return self._names[identifier, scope]

    def rate(self, state: str) -> Expression:
        if state in self.rates:
            return self.math.read(self.rates[state], self.meaning, f"the rate rule of {quoted(state)}")
        parts: list[tuple[float, Expression]] = []
        for amount, reaction in self.changes[state]:
            law = self.meaning(reaction)
            parts.append((amount, law if abs(amount) == 1 else Operation("*", Constant(abs(amount)), law)))
        first = parts[0][1] if parts[0][0] > 0 else Negation(parts[0][1])
        total = reduce(
            lambda left, part: Operation("+" if part[0] > 0 else "-", left, part[1]), parts[1:], first
        )
        if (compartment := self._diluting(state)) is None:
            return total
        if compartment in (*self.rules, *self.rates):
            raise refusal(f"compartments that change in size are not supported (see {quoted(compartment)})")
        return Operation("/", total, self.meaning(compartment))

    def meaning(self, identifier: str, initially: bool = False) -> Expression:
        """What an identifier stands for at any time, or else at t = 0."""
        if identifier in self.inputs or (identifier in self.states and not initially):
            return Variable(self.name(identifier))
        if identifier in self.rules:
            meaning = partial(self.meaning, initially=initially)
            return self.math.read(self.rules[identifier], meaning, f"the rule for {quoted(identifier)}")
        if identifier in self.reactions:
            return self._law(identifier, initially)
        if identifier not in self.symbols:
            raise refusal(
                f"{quoted(identifier)} is used, but is no species, parameter, compartment or reaction"
            )
        if (value := self.initial(identifier)) is None and identifier in self.states:
            raise refusal(f"the initial value of {quoted(identifier)} is needed, but the file gives none")
        if value and (identifier in (*self.states, *self.assigned) or isinstance(value, Operation)):
            return value
        self.values[self.name(identifier)] = (
            self._stated(identifier),
            self.symbols[identifier].tag == "parameter",
        )
        return Variable(self.name(identifier))

    def initial(self, identifier: str) -> Expression | None:
        if identifier in self.assigned:
            where = f"the initial assignment of {quoted(identifier)}"
            formula = self.math.read(self.assigned[identifier], partial(self.meaning, initially=True), where)
            return substitute(checked(formula, where), {"t": Constant(0.0)})
        if (value := self._stated(identifier)) is None:
            return None
        element = self.symbols[identifier]
        is_amount, wants_amount = "initialAmount" in element.attrib, self._diluting(identifier) is None
        if element.tag != "species" or is_amount == wants_amount or not value:
            return constant(value)
        size = self.meaning(element.get("compartment", ""), initially=True)
        return Operation("/" if is_amount else "*", constant(value), size)

    def _stated(self, identifier: str) -> float | None:
        element = self.symbols[identifier]
        for attribute in ("value", "size", "initialAmount", "initialConcentration"):
            if attribute in element.attrib:
                return number(element.attrib[attribute], f"the {attribute} of {quoted(identifier)}")
        return 1.0 if element.tag == "compartment" else None

    def _diluting(self, identifier: str) -> str | None:
        """The compartment whose size divides a species' amount, if any."""
        element = self.symbols[identifier]
        compartment = self.symbols.get(element.get("compartment", ""))
        is_point = compartment is not None and compartment.get("spatialDimensions", "").strip() in (
            "0",
            "0.0",
        )
        return None if is_point or flag(element, "hasOnlySubstanceUnits") else element.get("compartment")

    def _add_changes(self, identifier: str, reaction: Element) -> None:
        net: dict[str, float] = {}
        for side, sign in _SIDES:
            for reference in reaction.findall(f"{side}/speciesReference"):
                species, what = reference.get("species", ""), f"a stoichiometry of {quoted(identifier)}"
                if species not in self.symbols:
                    raise refusal(
                        f"the reaction {quoted(identifier)} names {quoted(species)}, which is no species"
                    )
                net[species] = net.get(species, 0.0) + sign * number(
                    reference.get("stoichiometry", "1"), what
                )
        for species, amount in net.items():
            is_set = any(flag(self.symbols[species], own) for own in ("boundaryCondition", "constant"))
            if amount and not is_set and species not in (*self.inputs, *self.rules):
                self.changes.setdefault(species, []).append((amount, identifier))

    def _law(self, reaction: str, initially: bool) -> Expression:
        if (law := self.reactions[reaction].find("kineticLaw")) is None:
            raise refusal(f"the reaction {quoted(reaction)} has no kinetic law")
        local = {own.get("id"): own for tag in ("parameter", "localParameter") for own in law.iter(tag)}

        def meaning(identifier: str) -> Expression:
            if identifier not in local:
                return self.meaning(identifier, initially)
            text, name = local[identifier].get("value"), self.name(identifier, reaction)
            self.values[name] = (
                None if text is None else number(text, f"the value of {quoted(identifier)}"),
                True,
            )
            return Variable(name)

        return self.math.read(law, meaning, f"the reaction {quoted(reaction)}")


def checked(expression: Expression, what: str) -> Expression:
    if size_of(expression) > _MOST_NODES:
        raise refusal(f"{what} has over {_MOST_NODES} names, numbers and signs when it is written out")
    return expression
