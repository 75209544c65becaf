"""Models read from SBML."""

import numpy as np
import pytest

from blade.core import InputError, fit
from blade.core.files.validation import validated
from blade.core.model.expressions import evaluate
from blade.core.settings import CampaignSettings

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
TIME = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'


def apply(operator, *operands):
    head = operator if operator.startswith("<") else f"<{operator}/>"
    return f"<apply>{head}{''.join(o if o.startswith('<') else f'<ci> {o} </ci>' for o in operands)}</apply>"


SATURATING = MATH.format(
    "<lambda><bvar><ci>s</ci></bvar><bvar><ci>half</ci></bvar>"
    f"{apply('divide', 's', apply('plus', 's', 'half'))}</lambda>"
)
NETWORK = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1">
<model id="pairing" name="Dimers in µM">
<annotation><event xmlns="urn:other"/></annotation>
<listOfFunctionDefinitions>
<functionDefinition id="f">{SATURATING}</functionDefinition></listOfFunctionDefinitions>
<listOfCompartments><compartment id="cell" size="2" constant="true"/></listOfCompartments>
<listOfSpecies>
<species id="A" compartment="cell" initialAmount="20" hasOnlySubstanceUnits="false"/>
<species id="B" compartment="cell" initialConcentration="0" hasOnlySubstanceUnits="true"/>
<species id="E" compartment="cell" initialConcentration="3" boundaryCondition="true"/>
</listOfSpecies>
<listOfParameters>
<parameter id="K" value="4"/><parameter id="total" constant="false"/>
<parameter id="age" value="1" constant="false"/>
</listOfParameters>
<listOfInitialAssignments>
<initialAssignment symbol="age">{MATH.format(apply("times", "K", "A"))}</initialAssignment>
</listOfInitialAssignments>
<listOfRules>
<assignmentRule variable="total">{MATH.format(apply("plus", "A", "B"))}</assignmentRule>
<rateRule variable="age">
{MATH.format(apply("times", TIME, '<cn type="e-notation"> -2 <sep/> -1 </cn>'))}</rateRule>
</listOfRules>
<listOfReactions><reaction id="pair" fast="false">
<listOfReactants><speciesReference species="A" stoichiometry="2"/>
<speciesReference species="E"/></listOfReactants>
<listOfProducts><speciesReference species="B" stoichiometry="1"/></listOfProducts>
<kineticLaw>{MATH.format(apply("times", "cell", "k", "E", apply("<ci>f</ci>", "A", "K")))}
<listOfLocalParameters><localParameter id="k" value="0.5"/></listOfLocalParameters></kineticLaw>
</reaction></listOfReactions>
</model></sbml>"""


def read(text, inputs=(), **fields):
    system = {"states": ["A", "total"], "inputs": list(inputs)}
    return validated(CampaignSettings, {"system": system, "models": [{"sbml": text, **fields}]})


def test_reactions_rules_and_units_of_species_become_equations():
    settings = read(NETWORK)
    (entry,), (model,) = settings.models, settings.written_models().values()
    assert entry.name == "Dimers in µM" and entry.outputs == {"total": "A+B"}
    assert {name: own.value for name, own in entry.parameters.items()} == {
        "E": 3,
        "K": None,
        "cell": 2,
        "k_pair": None,
    }
    assert np.exp(entry.parameters["K"].prior.lognormal[0]) == pytest.approx(4, rel=1e-3)
    values = {"A": 6.0, "B": 1.0, "t": 5.0, "E": 3.0, "K": 4.0, "cell": 2.0, "k_pair": 0.5}
    flux = 2 * 0.5 * 3 * 0.6
    assert [evaluate(rate, values) for rate in model.expressions] == pytest.approx([-2 * flux / 2, flux, -1])
    assert {name: evaluate(own, values) for name, own in model.initial} == {"A": 10, "B": 0, "age": 40}
    assert CampaignSettings.model_validate_json(settings.model_dump_json()) == settings


def test_the_users_fields_go_over_the_files():
    (entry,) = read(NETWORK, ["E"], name="mine", parameters={"K": {"value": 1}}, initial={"A": None}).models
    assert entry.name == "mine" and entry.parameters["K"].value == 1
    assert "E" not in entry.parameters and "A" not in entry.initial


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_fitted_from_its_path(tmp_path, encoding):
    (tmp_path / "model.xml").write_text("\r\n" + NETWORK, encoding=encoding)
    t, a = np.linspace(0, 4, 2001), [10.0]
    for _ in t[1:]:
        a.append(a[-1] - 0.002 * 2 * 3 * 0.8 * a[-1] / (a[-1] + 2))
    noisy = np.random.default_rng(0).normal(a[::100], 0.05)
    result = fit(
        {"t": t[::100], "A": noisy}, models=[{"sbml": tmp_path / "model.xml"}], inference={"draws": 400}
    )
    found = {one.name: one.mean for one in result.model.parameters}
    assert [found["k_pair"], found["K"]] == pytest.approx([0.8, 2], rel=0.1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "</model>",
            '<listOfEvents><event id="dose"/></listOfEvents></model>',
            "events are not supported .see 'dose'",
        ),
        ("</listOfRules>", "<algebraicRule/></listOfRules>", "algebraic rules"),
        ('fast="false"', 'fast="true"', "fast reactions .* 'pair'"),
        (TIME, "<piecewise/>", "rate rule of 'age' uses 'piecewise'"),
        (TIME, apply(TIME.replace("symbols/time", "symbols/delay"), "A", "K"), "'delay'"),
        ("<plus/><ci> A </ci><ci> B </ci>", "<plus/><ci>total</ci>", "in terms of itself"),
        ('variable="age"', 'variable="cell"', "compartments that change"),
        ('level="3"', 'level="1"', "Level '1'"),
        (
            'level="3"',
            'level="3" xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" c:required="true"',
            "package 'comp'",
        ),
        ('value="4"', 'value="4,5"', "value of 'K' is '4,5'"),
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml ', "DOCTYPE"),
        ("</sbml>", "", "well-formed"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(old, new, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(NETWORK.replace(old, new))
    assert refusal.value.field == "models.0.sbml"
