"""An ODE model as SBML Level 3 Version 2.

States are parameters with rate rules, and not species: they may be negative, and the equations name no
reactions or compartments.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.export.terms import Terms, interval_text, parsed_terms
from blade.core.export.written import reported_model
from blade.core.measurements import Measurement
from blade.core.model.expressions.tree import Call, Constant, Expression, Negation, Operation, Variable
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings

_SBML = "http://www.sbml.org/sbml/level3/version2/core"
_TIME = "http://www.sbml.org/sbml/symbols/time"
_MATHML = "http://www.w3.org/1998/Math/MathML"
_XHTML = "http://www.w3.org/1999/xhtml"
# The other functions and operators have the same name in MathML.
_TAGS = {"+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power", "log": "ln", "sqrt": "root"}
# Legal ids, but simulators and their formula editors give them a meaning of their own.
_RESERVED = {"time", "pi", "exponentiale", "avogadro", "true", "false", "inf", "infinity", "nan", "model"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def model_sbml(settings: CampaignSettings, model: ModelDocument, initial: Mapping[str, float]) -> str:
    """`initial` holds the starting states and the inputs' values. Those left out are 0.

    A written model keeps its own initial values.
    """
    system, variables, written = settings.system, settings.variables, None
    if model.models:
        written = reported_model(settings, model)
        variables = list(dict.fromkeys([*written.model.states, *variables]))
        initial = {**written.starts, **initial}
    if system.space:
        raise InputError("model", "SBML describes ODEs, and this is a PDE; export it as Python instead")
    for name, value in initial.items():
        if name not in variables:
            raise InputError("initial", f"{quoted(name)} is unknown here; {nearest_hint(name, variables)}")
        if not math.isfinite(value):
            raise InputError(f"initial.{name}", "it must be a finite number")
    own = {**dict(written.model.initial), **dict(written.model.outputs)} if written else {}
    unknown = [name for name in variables if name not in initial and name not in own]
    root = Element("sbml", xmlns=_SBML, level="3", version="2")
    body = SubElement(root, "model", id="model", name=settings.name or "Equations found by BLADE")
    _add_notes(body, _description(settings, model, unknown))
    parameters, assignments, rules = (
        SubElement(body, f"listOf{kind}") for kind in ("Parameters", "InitialAssignments", "Rules")
    )
    ids: dict[str, str] = {}

    def declare(name: str, value: float, constant: bool, spelling: str) -> Element:
        ids[name] = _identifier(spelling, ids.values())
        attributes = {"id": ids[name], "name": name, "value": repr(float(value))}
        return SubElement(parameters, "parameter", attributes, constant=str(constant).lower())

    # Names that are ids as they stand go first, so that a respelled one can't take theirs.
    for name in sorted(variables, key=lambda name: _identifier(name, ()) != name):
        declare(name, initial.get(name, 0.0), name in system.inputs, name)
    if written is None:
        # At order 2 a state's rate is its velocity, and the equations are the velocities' rates.
        formulas = [_math(Variable(name), ids) for name in system.velocities]
        formulas += [_sum_of_terms(*pair, declare, ids) for pair in parsed_terms(settings, model).items()]
        rates = dict(zip([*system.states, *system.velocities], formulas, strict=True))
    else:
        for name, value in written.values.items():
            _add_notes(
                declare(name, value, True, name if name.isidentifier() else f"k_{name}"),
                [written.remarks[name]],
            )
        for state, expression in written.model.initial:
            _add_math(assignments, "initialAssignment", _math(expression, ids), symbol=ids[state])
        for name, expression in written.model.outputs:
            _add_math(rules, "assignmentRule", _math(expression, ids), variable=ids[name])
        rates = {
            x: _math(rate, ids)
            for x, rate in zip(written.model.states, written.model.expressions, strict=True)
        }
    for name, rate in rates.items():
        _add_math(rules, "rateRule", rate, variable=ids[name])
    if not len(assignments):
        body.remove(assignments)
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_XML.sub(" ", tostring(root, "unicode")) + "\n"


def _sum_of_terms(
    target: str, terms: Terms, declare: Callable[[str, float, bool, str], Element], ids: Mapping[str, str]
) -> Element:
    summands = []
    for number, (term, expression) in enumerate(terms, 1):
        name = f"{term.name} in {target}"
        coefficient = declare(name, term.coefficient, True, f"k_{target}_{number}")
        _add_notes(coefficient, [f"95% interval {interval_text(term.interval)}"])
        factor: Expression = Variable(name)
        summands.append(
            _math(factor if expression == Constant(1.0) else Operation("*", factor, expression), ids)
        )
    return _apply("plus", *summands) if len(summands) > 1 else [*summands, _number(0)][0]


def _add_math(parent: Element, tag: str, formula: Element, **attributes: str) -> None:
    SubElement(SubElement(parent, tag, attributes), "math", xmlns=_MATHML).append(formula)


def first_values(settings: CampaignSettings, measurements: Iterable[Measurement]) -> dict[str, float]:
    """The first known value of each variable in the first measurement."""
    first = next(iter(measurements), None)
    values = {}
    for name in settings.variables if first else ():
        series = first and first.values.get(name)
        if isinstance(series, list):
            timed = sorted(zip(getattr(first, "t", ()), series, strict=True), key=lambda pair: pair[0])
            series = next((value for _, value in timed if isinstance(value, float)), None)
        if isinstance(series, float):
            values[name] = series
    return values


def _description(settings: CampaignSettings, model: ModelDocument, unknown: list[str]) -> list[str]:
    lines = ["Equations found by BLADE. The coefficients are posterior means."]
    lines += [equation.text for equation in model.equations]
    lines += [f"Warning: {warning.message}" for warning in model.warnings]
    if units := settings.system.units:
        lines.append("Units: " + ", ".join(f"{name} in {unit}" for name, unit in units.items()))
    if unknown:
        lines.append(f"Set to 0, since no value was given or measured: {', '.join(unknown)}")
    return lines


def _add_notes(parent: Element, lines: list[str]) -> None:
    body = SubElement(SubElement(parent, "notes"), "body", xmlns=_XHTML)
    for line in lines:
        SubElement(body, "p").text = line


def _identifier(name: str, taken: Iterable[str]) -> str:
    """SBML ids are ASCII, so θ becomes theta."""

    def spelled(char: str) -> str:
        words = unicodedata.name(char, "").split()
        is_greek = words[:1] == ["GREEK"]
        return char if char.isascii() else words[-1].lower() if is_greek else f"u{ord(char):04x}"

    letters = (char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    identifier, unavailable = re.sub(r"\W", "_", "".join(map(spelled, letters))), set(taken)
    while identifier in unavailable or identifier.lower() in _RESERVED:
        identifier += "_"
    return identifier


def _math(expression: Expression, ids: Mapping[str, str]) -> Element:
    match expression:
        case Constant(value):
            return _number(value)
        case Variable("t"):
            return _element("csymbol", text="t", encoding="text", definitionURL=_TIME)
        case Variable(name):
            return _element("ci", text=ids[name])
        case Negation(operand):
            return _apply("minus", _math(operand, ids))
        case Call("sign", argument):
            pieces = [
                _element("piece", _number(value), _apply(test, _math(argument, ids), _number(0)))
                for value, test in ((1, "gt"), (-1, "lt"))
            ]
            return _element("piecewise", *pieces, _element("otherwise", _number(0)))
        case Call(function, argument):
            return _apply(_TAGS.get(function, function), _math(argument, ids))
        case Operation(operator, left, right):
            return _apply(_TAGS.get(operator, operator), _math(left, ids), _math(right, ids))


def _number(value: float) -> Element:
    mantissa, _, exponent = repr(float(value)).partition("e")
    if not exponent:
        return _element("cn", text=mantissa)
    separator = Element("sep")
    separator.tail = str(int(exponent))
    return _element("cn", separator, text=mantissa, type="e-notation")


def _apply(tag: str, *operands: Element) -> Element:
    return _element("apply", Element(tag), *operands)


def _element(tag: str, *children: Element, text: str | None = None, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.text = text
    element.extend(children)
    return element
