"""The paper's active-learning experiments, and a harder one on its Burgers pool."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from benchmarks import harness
from benchmarks.campaign_loop import Round, TowardMark, median, needed, run_campaign, shown
from benchmarks.paper.experiments import publish
from benchmarks.paper.pools import EXPERIMENTS
from blade.core.acquisition import DesignState, rank
from blade.core.settings import CampaignSettings

FIRST, STEP, PLOTTED, LIMIT = 20, 10, 100, 600
# The strategy, whether it starts from the paper's 20 random points, and its colour.
VARIANTS = {
    "random": ("random", True, "#7f7f7f"),
    "paper": ("paper", True, "#d55e00"),
    "default": ("hybrid", False, "#009e73"),
}

Curves = dict[tuple[str, str], list[list[Round]]]


def run(case: tuple[str, str, int]) -> list[Round]:
    name, variant, seed = case
    experiment, (strategy, random_start, _) = EXPERIMENTS[name], VARIANTS[variant]
    tuning = experiment.acquisition if strategy == "paper" else {}
    instrument = experiment.instrument(seed, {"strategy": strategy, **tuning})
    at_random = CampaignSettings.model_validate(instrument.campaign | {"acquisition": {"strategy": "random"}})
    preset = rank(at_random, [], None, DesignState(), FIRST).points if random_start else ()
    return run_campaign(instrument, TowardMark(experiment.mark, FIRST, STEP, LIMIT, PLOTTED), preset)


def plot(curves: Curves) -> Figure:
    figure = Figure(figsize=(13, 6.2), layout="constrained")
    grid = figure.subplots(2, len(EXPERIMENTS), sharex=True, height_ratios=[2, 1])
    totals = range(FIRST, PLOTTED + 1, STEP)
    for (name, experiment), (upper, lower) in zip(EXPERIMENTS.items(), grid.T, strict=True):
        for variant, (_, _, colour) in VARIANTS.items():
            runs = [rounds[: len(totals)] for rounds in curves[name, variant]]
            error_bars = [[one.total_error_bar for one in rounds] for rounds in runs]
            low, middle, high = np.quantile(error_bars, [0.25, 0.5, 0.75], axis=0, method="nearest")
            upper.plot(totals, middle, "o-", color=colour, markersize=3, label=variant)
            upper.fill_between(totals, low, high, color=colour, alpha=0.15, linewidth=0)
            right = np.mean([[one.right_terms for one in rounds] for rounds in runs], axis=0)
            lower.plot(totals, 100 * right, "o-", color=colour, markersize=3)
        upper.axhline(experiment.mark, color="black", linestyle=":", label="mark")
        upper.set(title=experiment.title, yscale="log")
        lower.set(xlabel="Points measured", ylim=(0, 105))
    grid[0, 0].set_ylabel("Total Error Bar: median, quartiles")
    grid[1, 0].set_ylabel("Right terms, % of seeds")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def describe(curves: Curves, seeds: int) -> str:
    rows = []
    for name, experiment in EXPERIMENTS.items():
        counts = {v: median(needed(rounds, experiment.mark) for rounds in curves[name, v]) for v in VARIANTS}
        if experiment.paper:
            most = experiment.paper["hybrid"]
            verdict = f"`paper` within {most}: {'met' if counts['paper'] <= most else 'missed'}"
            if counts["random"] <= counts["paper"]:
                verdict = "Shows nothing: `random` does as well"
        else:
            saving = 1 - counts["default"] / min(counts["random"], LIMIT)
            verdict = (
                f"Default, 60% fewer than `random`: {'met' if saving >= 0.6 else 'missed'} ({saving:.0%})"
            )
        paper = ", ".join(f"{strategy} {count}" for strategy, count in experiment.paper.items()) or "-"
        ours = [shown(count, LIMIT) for count in counts.values()]
        rows.append([experiment.title, f"{experiment.mark:g}", paper, *ours, verdict])
    return f"""\
Median points over {seeds} seeds until the terms are exactly right and the Total Error Bar is below the mark.
As in the paper, a campaign starts from {FIRST} random points and adds {STEP} a round, so {FIRST} is the least
possible. `paper` is the paper's criterion, and "default" is `hybrid` from the service's own initial
design, with nothing set. All use the default inference. The paper's figures
are single runs, judged by the error bar alone.

{harness.table(["Experiment", "Mark", "Published", *VARIANTS, "Target"], rows)}

| Experiment | Pool | Noise | alpha, lambda |
| --- | --- | --- | --- |
| Lotka-Volterra | 10,000 random states of the orbit | 5% of each derivative's standard deviation | 0.5, 0 |
| Burgers | 4,000 positions at t = 1, 5 and 8 | `u_t` times a lognormal(0, 0.1) factor | 0.3, 0.5 |
| Convection-diffusion | 600 random positions of the field | 0.1% on `u` | 0.3, 0.5 |
| Burgers, additive noise | As for Burgers | 10% of the standard deviation of `u_t` over the pool | 0.5, 0 |

For convection-diffusion, `u_t` is the noisy field's central difference, and `u_x` and `u_xx` are smoothed
from that field.
"""


def publish_section(seeds: int, jobs: int, write: bool) -> None:
    cases = list(product(EXPERIMENTS, VARIANTS, range(seeds)))
    curves: Curves = {}
    for (name, variant, _), rounds in zip(cases, harness.run_cases(run, cases, jobs), strict=True):
        curves.setdefault((name, variant), []).append(rounds)
    figures = {
        "active-learning": ("Total Error Bar and share of right terms against points measured", plot(curves))
    }
    publish("active-learning", "Active learning", describe(curves, seeds), figures, write)
