"""The written models of the reference records, as arguments of `blade.core.fit`."""

import csv
import math
from pathlib import Path
from typing import Any

Problem = dict[str, Any]


def columns(path: Path) -> dict[str, list[float]]:
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: [float(row[name]) for row in rows] for name in rows[0]}


def lynx_hare(data: Path) -> Problem:
    """With posteriordb's priors."""
    counts = columns(data / "lynx_hare.csv")
    priors = {
        **dict.fromkeys("ac", ("normal", [1, 0.5])),
        **dict.fromkeys("bd", ("normal", [0.05, 0.05])),
        **dict.fromkeys(["hare0", "lynx0"], ("lognormal", [math.log(10), 1])),
        **dict.fromkeys(["hare_scale", "lynx_scale"], ("lognormal", [-1, 1])),
    }
    model = {
        "equations": {"hare_t": "a*hare - b*hare*lynx", "lynx_t": "-c*lynx + d*hare*lynx"},
        "initial": {"hare": "hare0", "lynx": "lynx0"},
        "parameters": {name: {"prior": {law: numbers}} for name, (law, numbers) in priors.items()},
    }
    return {
        "data": {"t": [year - 1900 for year in counts.pop("year")], **counts},
        "models": [model],
        "sensors": {name: {"noise": "lognormal", "scale": f"{name}_scale"} for name in counts},
    }


def pinene(data: Path) -> Problem:
    table = columns(data / "records" / "pinene.csv")
    states = list(table)[1:]
    model = {
        "equations": {
            "pinene_t": "-(k1 + k2)*pinene",
            "dipentene_t": "k1*pinene",
            "alloocimene_t": "k2*pinene - (k3 + k4)*alloocimene + k5*dimer",
            "pyronene_t": "k3*alloocimene",
            "dimer_t": "k4*alloocimene - k5*dimer",
        },
        "initial": dict.fromkeys(states, 0) | {"pinene": 100},
        "parameters": {name: {} for name in ("k1", "k2", "k3", "k4", "k5", "sigma")},
    }
    sensors = {name: {"noise": "normal", "scale": "sigma"} for name in states}
    return {"data": table, "states": states, "models": [model], "sensors": sensors}


def influenza(data: Path) -> Problem:
    model = {
        "equations": {"S_t": "-infection*S*I/763", "I_t": "infection*S*I/763 - recovery*I"},
        "initial": {"S": "763 - I0", "I": "I0"},
        "parameters": {"infection": {}, "recovery": {}, "I0": {}},
    }
    return {"data": columns(data / "records" / "flu_school.csv"), "states": ["I"], "models": [model]}


def theophylline(data: Path, varies: bool = True, bounded: bool = True) -> Problem:
    table = columns(data / "records" / "theoph.csv")
    parameters: dict[str, Any] = {name: {"varies": "by_run"} if varies else {} for name in ("ka", "ke", "V")}
    parameters["V"] |= {"bounds": [0.1, 2]} if bounded else {}
    model = {
        "equations": {"gut_t": "-ka*gut", "conc_t": "ka*gut/V - ke*conc"},
        "initial": {"gut": "dose", "conc": 0},
        "parameters": parameters,
    }
    own = {"subject": table["Subject"], "t": table["Time"], "dose": table["Dose"], "conc": table["conc"]}
    return {"data": own, "run": "subject", "states": ["conc"], "inputs": ["dose"], "models": [model]}


def boehm(data: Path) -> Problem:
    table = columns(data / "records" / "boehm.csv")
    r, a, b = "1.25e-7*kp*exp(-kd*t)", "(AB + s*A + 2*s*AA)", "(AB + (1-s)*B + 2*(1-s)*BB)"
    equations = {
        "A_t": f"-2*{r}*A^2 - {r}*A*B + q*(2*xo*nAA + xe*nAB)",
        "B_t": f"-2*{r}*B^2 - {r}*A*B + q*(2*xo*nBB + xe*nAB)",
        "AA_t": f"{r}*A^2 - io*AA",
        "BB_t": f"{r}*B^2 - io*BB",
        "AB_t": f"{r}*A*B - ie*AB",
        "nAA_t": "io*AA/q - xo*nAA",
        "nBB_t": "io*BB/q - xo*nBB",
        "nAB_t": "ie*AB/q - xe*nAB",
    }
    outputs = {
        "pSTAT5A_rel": f"100*(AB + 2*s*AA)/{a}",
        "pSTAT5B_rel": f"100*(AB + 2*(1-s)*BB)/{b}",
        "rSTAT5A_rel": f"100*{a}/({a} + {b})",
    }
    free = ["kd", "kp", "ie", "io", "xe", "xo", *(f"sd_{name}" for name in outputs)]
    model = {
        "equations": equations,
        "outputs": outputs,
        "initial": {target[:-2]: 0 for target in equations} | {"A": 143.8668, "B": 63.7332},
        "parameters": {name: {"bounds": [1e-5, 1e5]} for name in free}
        | {"q": {"value": 0.45 / 1.4}, "s": {"value": 0.107}},
    }
    sensors = {name: {"noise": "normal", "scale": f"sd_{name}"} for name in outputs}
    return {"data": table, "states": list(outputs), "models": [model], "sensors": sensors}
