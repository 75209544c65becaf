"""The paper's four identification experiments: the right terms, and the worst coefficient error."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from pysindy import STLSQ

from benchmarks import harness
from benchmarks.paper.experiments import EXPERIMENTS, SAMPLERS, fit, percent, publish, recipe, verdict
from benchmarks.peer import coefficients_of, fitted_pysindy
from blade.core.simulation import recording

DEFAULTS = "BLADE, default inference"
RECIPES = {f"Paper's recipe, {sampler}": {"sampler": sampler} for sampler in SAMPLERS} | {
    "Paper's recipe, auto threshold": {"threshold": "auto"},
    "Paper's recipe, weak form": {"derivatives": "weak"},
}
PEERS = {"pysindy, finite differences": False, "pysindy, weak form": True}
METHODS = [DEFAULTS, *RECIPES, *PEERS]
LEAST_SHARE_RIGHT = 0.9


@dataclass(frozen=True)
class Outcome:
    right_terms: bool
    worst_error: float


Outcomes = dict[tuple[str, str], list[Outcome]]


def run_case(case: tuple[str, str, int]) -> Outcome:
    name, method, seed = case
    record = recording(name)
    if method in PEERS:
        # Its default ridge penalty has units, and would swamp the weak form's small integrals.
        optimizer, runs = STLSQ(threshold=EXPERIMENTS[name].threshold, alpha=0.0), [record.noisy(seed)]
        model = fitted_pysindy(
            record.system, record.t, runs, x=record.x, weak=PEERS[method], optimizer=optimizer, seed=seed
        )
        found = coefficients_of(record.system, model)
    else:
        found = fit(name, seed, **(recipe(name, **RECIPES[method]) if method in RECIPES else {}))[1].model
    return Outcome(record.system.has_right_terms(found), record.system.worst_error(found))


def publish_section(seeds: int, jobs: int, write: bool) -> None:
    cases = list(product(EXPERIMENTS, METHODS, range(seeds)))
    outcomes: Outcomes = {}
    for (name, method, _), outcome in zip(cases, harness.run_cases(run_case, cases, jobs), strict=True):
        outcomes.setdefault((name, method), []).append(outcome)
    body = f"""
Each cell gives the seeds, of {seeds}, with exactly the right terms, then the median of the worst relative
coefficient error; a missing term counts as 100%. The target is the right terms in 90% of seeds and half the
paper's error, with default settings.

{_table(outcomes)}
"""
    description = "Worst coefficient error of each seed, by method and system"
    publish("discovery", "Finding the equations", body, {"errors": (description, _plot(outcomes))}, write)


def _summary(outcomes: list[Outcome]) -> tuple[int, float]:
    return sum(o.right_terms for o in outcomes), float(np.median([o.worst_error for o in outcomes]))


def _table(outcomes: Outcomes) -> str:
    rows = []
    for sampler in ("resgld", "sgld", "cyclical"):
        errors = [experiment.reported_errors.get(sampler) for experiment in EXPERIMENTS.values()]
        rows.append([f"As printed, {sampler} (one run)", *("" if e is None else f"{e:.1%}" for e in errors)])
    for method in METHODS:
        summaries = [_summary(outcomes[name, method]) for name in EXPERIMENTS]
        rows.append([method, *(f"{right}, {percent(error)}" for right, error in summaries)])
    rows.append(["Target, for the defaults"])
    for name, experiment in EXPERIMENTS.items():
        (right, error), allowed = _summary(outcomes[name, DEFAULTS]), experiment.reported_errors["resgld"] / 2
        met = right >= LEAST_SHARE_RIGHT * len(outcomes[name, DEFAULTS]) and error <= allowed
        rows[-1].append(f"{allowed:.2%}: {verdict(met)}")
    return harness.table(["Method", *(experiment.title for experiment in EXPERIMENTS.values())], rows)


def _plot(outcomes: Outcomes) -> Figure:
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    panels = figure.subplots(1, len(EXPERIMENTS), sharey=True)
    for panel, (name, experiment) in zip(panels, EXPERIMENTS.items(), strict=True):
        for right, style in ((True, "oC0"), (False, "xC3")):
            marks = [
                (100 * outcome.worst_error, row + 0.5 * seed / len(outcomes[name, method]) - 0.25)
                for row, method in enumerate(METHODS)
                for seed, outcome in enumerate(outcomes[name, method])
                if outcome.right_terms == right
            ]
            label = "right terms" if right else "wrong terms"
            panel.plot(*np.reshape(marks, (-1, 2)).T, style, markersize=3.5, alpha=0.7, label=label)
        panel.axvline(
            100 * experiment.reported_errors["resgld"], color="0.3", linestyle="--", label="as printed"
        )
        panel.set(title=experiment.title, xscale="log", xlabel="worst coefficient error (%)")
        panel.grid(axis="y", color="0.92")
    panels[0].set_yticks(range(len(METHODS)), METHODS)
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure
