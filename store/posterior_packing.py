"""Posteriors as packed documents. Every stored name is spelled out here, so the classes may change."""

import re
from typing import Any

import numpy as np

from blade.core.inference.posterior import (
    EquationPosterior,
    PlausibleSupport,
    Posterior,
    WeightedModel,
)
from blade.core.model.expressions import parse_expression, to_text
from blade.core.model.library import Library
from blade.core.model.model import Model, Summand
from blade.core.model.terms import parse_term
from blade.store.packing import pack, unpack

_LAYOUT = 2


def pack_posterior(posterior: Posterior) -> bytes:
    library = posterior.library
    return pack(
        {
            "layout": _LAYOUT,
            "models": [_model_document(weighted) for weighted in posterior.models],
            "variables": library.variables,
            "targets": library.targets,
            "term_names": library.names,
            "required": library.required,
            "allowed": library.allowed,
            "equations": [_equation_document(equation) for equation in posterior.equations],
            "state_noise": posterior.state_noise,
            "ranges": posterior.ranges,
            "held_inputs": posterior.held_inputs,
        }
    )


def unpack_posterior(packed: bytes) -> Posterior:
    document = unpack(packed)
    if "layout" not in document:
        return _first_layout(document)
    if document["layout"] != _LAYOUT:
        raise ValueError("this posterior was stored by a newer version of BLADE")
    return Posterior(
        models=tuple(map(_weighted_model, document["models"])),
        library=_library(document, document["variables"], document["required"], document["allowed"]),
        equations=tuple(map(_equation, document["equations"])),
        state_noise=document["state_noise"],
        ranges={name: (low, high) for name, (low, high) in document["ranges"].items()},
        held_inputs=tuple(document["held_inputs"]),
    )


def _first_layout(document: dict[str, Any]) -> Posterior:
    """Layout 1 has draws of the selected terms alone, by equation, and no list of the variables."""
    equations = document["equations"]
    names = [equation["target"].rpartition("_")[0] for equation in equations]
    names += [equation["target"][:-1] for equation in equations if equation["target"].endswith("_tt")]
    for text in document["term_names"]:
        # What stands between the signs and before no bracket is a name or a number.
        words = re.findall(r"([^-+*/^()]+)(\(?)", text)
        names += [word for word, bracket in words if word[0].isalpha() and not bracket]
    variables = [name for name in dict.fromkeys(names) if name != "pi" or "pi" in document["term_names"]]
    allowed = [
        sorted({*one["terms"], *np.flatnonzero(one["precision"].diagonal()).tolist()}) for one in equations
    ]
    library = _library(document, variables, [[] for _ in equations], allowed)
    support = np.array([np.isin(range(len(library.terms)), equation["terms"]) for equation in equations])
    draws = np.hstack([one["draws"] for one in equations if one["terms"]] or [equations[0]["draws"]])
    models = (WeightedModel(library.model(support), 1.0, draws),)
    return Posterior(models, library, tuple(map(_equation, equations)), document["state_noise"])


def _library(
    document: dict[str, Any], variables: list[str], required: list[list[int]], allowed: list[list[int]]
) -> Library:
    return Library(
        variables=tuple(variables),
        targets=tuple(document.get("targets") or (equation["target"] for equation in document["equations"])),
        terms=tuple(parse_term(name, variables) for name in document["term_names"]),
        required=tuple(map(tuple, required)),
        allowed=tuple(map(tuple, allowed)),
    )


def _model_document(weighted: WeightedModel) -> dict[str, Any]:
    model = weighted.model
    return {
        "states": model.states,
        "inputs": model.inputs,
        "parameters": model.parameters,
        "summands": [(one.state, to_text(one.expression), one.coefficient) for one in model.summands],
        "probability": weighted.probability,
        "draws": weighted.draws,
        "spreads": weighted.spreads,
        "outputs": [(name, to_text(expression)) for name, expression in model.outputs],
        "initial": [(name, to_text(expression)) for name, expression in model.initial],
        "name": weighted.name,
        "new_runs": weighted.new_runs,
        "starts": weighted.starts,
        "noise": weighted.noise,
    }


def _weighted_model(document: dict[str, Any]) -> WeightedModel:
    states, inputs, parameters = (tuple(document[name]) for name in ("states", "inputs", "parameters"))
    names = {*states, *inputs, *parameters, "t"}
    summands = tuple(
        Summand(state, parse_expression(text, names), coefficient)
        for state, text, coefficient in document["summands"]
    )
    outputs, initial = (
        tuple((name, parse_expression(text, names)) for name, text in document.get(section, ()))
        for section in ("outputs", "initial")
    )
    return WeightedModel(
        model=Model(states, inputs, parameters, summands, outputs, initial),
        probability=document["probability"],
        draws=document["draws"],
        spreads=document["spreads"],
        name=document.get("name"),
        new_runs=document.get("new_runs"),
        starts=document.get("starts", {}),
        noise=document.get("noise", {}),
    )


def _equation_document(equation: EquationPosterior) -> dict[str, Any]:
    return {
        "target": equation.target,
        "supports": [
            {"terms": s.terms, "probability": s.probability, "mean": s.mean, "covariance": s.covariance}
            for s in equation.supports
        ],
        "noise": equation.noise,
        "relative_noise": equation.relative_noise,
    }


def _equation(document: dict[str, Any]) -> EquationPosterior:
    supports = tuple(
        PlausibleSupport(tuple(s["terms"]), s["probability"], s["mean"], s["covariance"])
        for s in document["supports"]
    )
    return EquationPosterior(document["target"], supports, document["noise"], document["relative_noise"])
