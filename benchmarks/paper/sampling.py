"""The paper's side studies: samplers' posteriors, the prior's sway, swap rates and the threshold sweep."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks import harness
from benchmarks.paper.experiments import SAMPLERS, fit, percent, publish, recipe
from blade.core.simulation import recording

MINIBATCHES = (None, 64, 512)


def random_horseshoe(seed: int) -> tuple[bool, float]:
    """Lotka-Volterra's first data set, under a prior drawn from the paper's ranges."""
    values = np.random.default_rng(seed).uniform([0.05, 0.01, 0.01], [0.3, 5, 3]).tolist()
    parameters = dict(zip(("global_scale", "degrees_of_freedom", "slab_scale"), values, strict=True))
    model = fit("lotka-volterra", 0, prior_parameters=parameters)[1].model
    system = recording("lotka-volterra").system
    return system.has_right_terms(model), system.worst_error(model)


def swap_row(minibatch: int | None) -> list[str]:
    model = fit("burgers", 0, derivatives="weak", minibatch=minibatch)[1].model
    if model.diagnostics is None or model.metrics is None:
        raise RuntimeError(model.message)
    swap_rate, error_bar = model.diagnostics.swap_rate, model.metrics.total_error_bar
    return [str(minibatch or "all"), f"{swap_rate:.0%}", f"{error_bar:.2e}"]


def publish_section(seeds: int, jobs: int, write: bool) -> None:
    rights, errors = zip(*harness.run_cases(random_horseshoe, range(seeds), jobs), strict=True)
    swaps = harness.table(
        ["Rows in a gradient", "Swap rate", "Total Error Bar"], harness.run_cases(swap_row, MINIBATCHES, jobs)
    )
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    advection, diffusion, sweep = figure.subplots(1, 3)
    _plot_posteriors({"u*u_x": advection, "u_xx": diffusion})
    _plot_sweep(sweep)
    body = f"""
Under {seeds} horseshoe priors drawn from the paper's ranges, one Lotka-Volterra data set gives the right
terms {sum(rights)} times, with a worst coefficient error from {percent(min(errors))}
to {percent(max(errors))}.

The paper tunes its swap correction by hand, to a rate of 5-15%. Here it is tuned during warm-up, and exact
energies need none (Burgers, seed 0):

{swaps}

The paper's samplers give posteriors of different widths. They target one distribution, so once converged they
should agree. The plots compare them on Burgers, and show the automatic threshold's sweep (seed 0).
"""
    description = "Posteriors of Burgers' coefficients by sampler, and Total Error Bar against threshold"
    publish(
        "sampling", "Samplers, priors and the threshold", body, {"sampling": (description, figure)}, write
    )


def _plot_posteriors(panels: dict[str, Axes]) -> None:
    truth = recording("burgers").system.coefficients["u_t"]
    for sampler in SAMPLERS:
        posterior = fit("burgers", 0, sampler=sampler, draws=40_000)[1].posterior
        if posterior is None:
            raise RuntimeError("Burgers' data gave no model")
        for name, draws in posterior.coefficient_draws()["u_t"].items():
            if name in panels:
                errors = 100 * (draws / truth[name] - 1)
                panels[name].hist(errors, bins=50, density=True, histtype="step", label=sampler)
    for name, panel in panels.items():
        panel.axvline(0, color="k", linestyle="--", linewidth=0.8, label="truth")
        panel.set(title=f"Burgers, {name}", xlabel="coefficient's error (%)", ylabel="density", yticks=[])
    panels["u*u_x"].legend(frameon=False)


def _plot_sweep(panel: Axes) -> None:
    name = "convection-diffusion"
    choice = fit(name, 0, **recipe(name, threshold="auto"))[1].model.threshold
    if choice is None:
        raise RuntimeError("the sweep gave no threshold")
    for underfitted, style, label in ((False, "oC0", "candidate"), (True, "xC3", "underfitted")):
        steps = [
            s for s in choice.curve if s.underfitted == underfitted and s.total_error_bar and s.threshold
        ]
        panel.loglog(
            [s.threshold for s in steps], [s.total_error_bar or 0 for s in steps], style, label=label
        )
    panel.axvline(choice.value, color="k", linestyle="--", linewidth=0.8, label="chosen")
    panel.set(title="Convection-diffusion, finite differences", xlabel="threshold", ylabel="Total Error Bar")
    panel.legend(frameon=False)
