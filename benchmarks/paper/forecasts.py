"""The paper's forecasts: coverage and width of the 95% bands, and the predicted fields."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib.figure import Figure

from benchmarks import harness
from benchmarks.paper.experiments import EXPERIMENTS, fit, publish, verdict
from blade.core.base.arrays import Floats
from blade.core.forecast import ForecastRequest, ForecastResult, run_forecast
from blade.core.simulation import ODE_SYSTEMS, PDE_SYSTEMS, recording

# By system and noise: the paper's (PICP, MPIW) in sample, then out of sample.
REPORTED = {
    ("lotka-volterra", 0.05): ((1.0, 6.25), (1.0, 16.75)),
    ("lorenz", 0.05): ((0.92, 0.80), (0.67, 3.51)),
    ("lorenz", 0.0): ((1.0, 0.37), (1.0, 4.67)),
}
LEAST_COVERAGE = 0.9
STEPS_IN_SAMPLE = 250
SPANS = {"in sample": slice(1, STEPS_IN_SAMPLE + 1), "out of sample": slice(STEPS_IN_SAMPLE + 1, None)}


@dataclass(frozen=True)
class Bands:
    """Each array is shaped (states, times)."""

    truth: Floats
    mean: Floats
    lower: Floats
    upper: Floats
    failed: int

    def coverage(self, span: slice) -> float:
        return float(((self.lower <= self.truth) & (self.truth <= self.upper))[:, span].mean())

    def width(self, span: slice) -> float:
        return float((self.upper - self.lower)[:, span].mean())


@cache
def _true_run(name: str) -> tuple[Floats, dict[str, Floats]]:
    t = np.linspace(0, 2 * recording(name).t[-1], 2 * STEPS_IN_SAMPLE + 1)
    return t, ODE_SYSTEMS[name].simulate(t)


def _forecast(name: str, seed: int, noise: float | None, request: ForecastRequest) -> ForecastResult:
    settings, found = fit(name, seed, noise)
    if found.posterior is None:
        raise RuntimeError(f"{name}, seed {seed}: {found.model.message}")
    return run_forecast(settings, found.posterior, request)


def run_case(case: tuple[str, float, int]) -> Bands:
    name, noise, seed = case
    t, truth = _true_run(name)
    request = ForecastRequest(initial=dict(ODE_SYSTEMS[name].start), t=t.tolist(), draws=200)
    result = _forecast(name, seed, noise, request)
    arrays = (
        np.array([part[state] for state in truth], dtype=float)
        for part in (result.mean, result.lower, result.upper)
    )
    mean, lower, upper = arrays
    return Bands(np.array(list(truth.values())), mean, lower, upper, result.blown_up + result.stalled)


def publish_section(seeds: int, jobs: int, write: bool) -> None:
    rows, first_runs, failed = [], {}, 0
    for (name, noise), reported in REPORTED.items():
        runs = harness.run_cases(
            run_case, [(name, noise, seed) for seed in range(seeds if noise else 1)], jobs
        )
        first_runs[name, noise] = runs[0]
        failed += sum(run.failed for run in runs)
        for (label, span), (picp, mpiw) in zip(SPANS.items(), reported, strict=True):
            coverages = [run.coverage(span) for run in runs]
            median, mean = float(np.median(coverages)), float(np.mean(coverages))
            width = np.median([run.width(span) for run in runs])
            case = f"{EXPERIMENTS[name].title}, {noise:.0%} noise, {label}"
            met = verdict(median >= LEAST_COVERAGE)
            rows.append(
                [case, f"{picp:.0%}", f"{median:.0%}", f"{mean:.0%}", met, f"{mpiw:.2f}", f"{width:.3g}"]
            )
    header = [
        "Forecast",
        "Paper's PICP",
        "Median PICP",
        "Mean PICP",
        "Target: median 90%",
        "Paper's MPIW",
        "Median MPIW",
    ]
    body = f"""
95% bands of 200 draws, from the true initial state, with default settings, over {seeds} seeds (one without
noise). Out of sample is a second span as long as the record. The paper doesn't say how far it forecasts, and
Lorenz's bands widen exponentially, so those widths compare only loosely. With noise they fill the attractor
soon after the data end. Draws that blew up or stalled: {failed}.

{harness.table(header, rows)}

The plots show seed 0. The fields are forecast from the true initial profile, and convection-diffusion also
from one that the fit never saw.
"""
    figures = {
        "forecasts": (
            "Forecast bands around the true Lotka-Volterra and Lorenz runs",
            _plot_bands(first_runs),
        ),
        "fields": ("True and forecast fields, and their difference", _plot_fields()),
    }
    publish("forecasts", "Forecasts", body, figures, write)


def _plot_bands(runs: dict[tuple[str, float], Bands]) -> Figure:
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    panels = figure.subplots(2, len(runs), sharex="col")
    for (whole, error), ((name, noise), run) in zip(panels.T, runs.items(), strict=True):
        t = _true_run(name)[0]
        for panel, origin in ((whole, 0.0), (error, run.truth[0])):
            panel.fill_between(t, run.lower[0] - origin, run.upper[0] - origin, alpha=0.3, label="95% band")
            panel.plot(t, run.mean[0] - origin, linewidth=1.2, label="mean")
            panel.plot(t, run.truth[0] - origin, "k--", linewidth=0.8, label="truth")
            panel.axvline(t[STEPS_IN_SAMPLE], color="0.4", linestyle=":", label="end of the data")
        whole.set(title=f"{EXPERIMENTS[name].title}, {noise:.0%} noise", ylabel="x")
        error.set(xlabel="t", ylabel="x less the truth")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def _plot_fields() -> Figure:
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    cases = [("burgers", 0.0), ("convection-diffusion", 0.0), ("convection-diffusion", 0.6)]
    for panels, (name, second_bump) in zip(figure.subplots(len(cases), 3), cases, strict=True):
        system, t = PDE_SYSTEMS[name], np.linspace(0, recording(name).t[-1], 51)
        x = np.linspace(*system.domain, 256, endpoint=False)
        # Convection-diffusion is linear, so adding a shifted copy of a solution gives another.
        truth = system.simulate(t, x)["u"]
        truth = truth - second_bump * np.roll(truth, 24, axis=1)
        request = ForecastRequest(initial={"u": truth[0].tolist()}, t=t.tolist(), x=x.tolist())
        mean = np.array(_forecast(name, 0, None, request).mean["u"], dtype=float)
        title = EXPERIMENTS[name].title + (", new start" if second_bump else "")
        for panel, label, field in zip(
            panels, (title, "forecast", "difference"), (truth, mean, mean - truth), strict=True
        ):
            limit = np.abs(field).max()
            figure.colorbar(panel.pcolormesh(x, t, field, cmap="RdBu_r", vmin=-limit, vmax=limit))
            measured = np.asarray(recording(name).x)
            panel.set(title=label, xlabel="x", ylabel="t", xlim=(measured[0], measured[-1]))
    return figure
