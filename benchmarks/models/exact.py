"""Weights of modes and evidence of rivals, against quadrature of closed-form solutions."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

from benchmarks import harness
from benchmarks.models import verdict
from blade.core import Fit, fit
from blade.core.base.arrays import Floats
from tests.core.written.problems import ORAL_DOSE, TIMES, concentration

_SEEDS, _DOSE, _NOISE = 10, 4.0, 0.5
# Lognormal. They favour the true mode, but not by much.
_PRIORS = {"ka": (0.0, 1.5), "ke": (-1.0, 1.5), "V": (-2.0, 1.5), "sigma": (-0.7, 1.0)}
_RIVALS: dict[str, dict[str, Any]] = {
    "absorbed": ORAL_DOSE,
    "one rate": {**ORAL_DOSE, "equations": {"gut_t": "-ke*gut", "conc_t": "ke*gut/V - ke*conc"}},
    "injected": {"equations": {"conc_t": "-ke*conc"}, "initial": {"conc": "dose/V"}},
}


def _grid(name: str, count: int, shift: float = 0.0) -> tuple[Floats, Floats]:
    """Values, and the log of the prior's mass at each."""
    z, step = np.linspace(-4.5, 4.5, count, retstep=True)
    z += shift * step
    return np.exp(_PRIORS[name][0] + _PRIORS[name][1] * z), stats.norm.logpdf(z) + np.log(step)


def _log_masses(shapes: Floats, readings: Floats) -> Floats:
    """For curves (..., times) at V = 1: the log likelihood, integrated over V and the noise."""
    (volumes, volume_logs), (noises, noise_logs) = _grid("V", 500), _grid("sigma", 200)
    squares = np.geomspace(1e-3, 1e12, 3000)[:, None]
    logs = -len(readings) * np.log(noises * np.sqrt(2 * np.pi)) - squares / (2 * noises**2)
    table = special.logsumexp(logs + noise_logs, axis=1)
    own, cross = np.square(shapes).sum(axis=-1)[..., None], (shapes @ readings)[..., None]
    misfits = np.log(readings @ readings - 2 * cross / volumes + own / volumes**2)
    return np.asarray(
        special.logsumexp(np.interp(misfits, np.log(squares[:, 0]), table) + volume_logs, axis=-1)
    )


def quadrature(readings: Floats) -> tuple[dict[str, float], float]:
    """Each rival's log evidence, and the weight of the mode in which ka exceeds ke."""
    (ka, ka_logs), (ke, ke_logs) = _grid("ka", 200, shift=0.3), _grid("ke", 200)
    decay = np.exp(-ke[:, None] * TIMES)
    absorbed = _log_masses(concentration(TIMES, _DOSE, ka[:, None, None], ke[:, None], 1.0), readings)
    masses = {
        "absorbed": absorbed + ka_logs[:, None] + ke_logs,
        "one rate": _log_masses(_DOSE * ke[:, None] * TIMES * decay, readings) + ke_logs,
        "injected": _log_masses(_DOSE * decay, readings) + ke_logs,
    }
    weight = special.softmax(masses["absorbed"])[ka[:, None] > ke].sum()
    return {name: float(special.logsumexp(logs)) for name, logs in masses.items()}, float(weight)


def _fitted(readings: Floats, names: list[str], seed: int, **inference: Any) -> Fit:
    models = [
        _RIVALS[name]
        | {
            "name": name,
            "parameters": {
                key: {"prior": {"lognormal": list(prior)}}
                for key, prior in _PRIORS.items()
                if key != "ka" or name == "absorbed"
            },
        }
        for name in names
    ]
    data = {"t": TIMES, "conc": readings, "dose": np.full(len(TIMES), _DOSE)}
    sections = {
        "models": models,
        "sensors": {"conc": {"noise": "normal", "scale": "sigma"}},
        "inference": inference,
    }
    return fit(data, states=["conc"], inputs=["dose"], seed=seed, **sections)


def run(_: Path) -> tuple[str, str]:
    readings = np.random.default_rng(0).normal(concentration(TIMES, _DOSE), _NOISE)
    evidence, weight = quadrature(readings)
    whole = [_fitted(readings, list(_RIVALS), seed) for seed in range(_SEEDS)]
    alone = [_fitted(readings, ["absorbed"], seed, temperatures=[1], draws=4000) for seed in range(_SEEDS)]
    weights = []
    for name, results in (("Replica exchange", whole), ("One temperature", alone)):
        found = np.array([np.mean(one.parameter_draws["ka"] > one.parameter_draws["ke"]) for one in results])
        worst = np.abs(found - weight).max()
        flagged = sum(any(warning.code == "not_converged" for warning in one.warnings) for one in results)
        weights.append(
            [
                name,
                f"{found.min():.3f} to {found.max():.3f}",
                f"{worst:.3f}",
                "yes" if worst <= 0.05 else "no",
                flagged,
            ]
        )
    rivals = []
    for name, exact in evidence.items():
        gaps = [
            (rival.log_evidence or 0) - exact
            for one in whole
            for rival in one.model.models
            if rival.name == name
        ]
        worst = max(map(abs, gaps))
        rivals.append([name.capitalize(), f"{exact:.2f}", f"{worst:.2f}", verdict(worst <= 0.3)])
    body = f"""
Ten noisy concentrations after one dose, with a hidden gut and an unknown noise scale. The models have
closed-form solutions, so a grid over the lognormal priors gives exact answers. Each figure is over {_SEEDS}
seeds.

The posterior has two mirror modes, and the one with `ka` above `ke` has the weight {weight:.3f}. At one
temperature the chains start in both modes and seldom cross.

{harness.table(["Sampler", "Its weight", "Worst error", "Within 0.05", "Warned `not_converged`"], weights)}

{harness.table(["Rival", "Log evidence by quadrature", "Worst error", "Within 0.3"], rivals)}
"""
    return "Modes and evidence", body
