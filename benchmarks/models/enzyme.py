"""The demo's enzyme campaign, run to its stopping rule."""

from pathlib import Path

import numpy as np

from blade.core.acquisition import DesignState, rank
from blade.core.acquisition.stopping import precision_stop
from blade.core.inference.discovery import discover
from blade.core.measurements import Measurement, Trajectory
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings
from blade.core.simulation.enzyme import enzyme_instrument, true_mechanism

_SEEDS = 10


def campaign(seed: int, **sections: object) -> tuple[ModelDocument, str | None]:
    """Its last model, and why it stopped, if not for its budget."""
    instrument = enzyme_instrument(seed)
    settings = CampaignSettings.model_validate(instrument.campaign | sections)
    runs: list[Measurement] = []
    posterior, state = None, DesignState()
    while True:
        (chosen,) = rank(settings, runs, posterior, state, 1).points
        runs.append(Trajectory(**instrument.measure(chosen.point)))
        found, state = discover(settings, runs), DesignState(measured=[*state.measured, chosen])
        posterior, reason = found.posterior, precision_stop(settings.stopping, [found.model])
        if reason or len(runs) == settings.stopping.budget:
            return found.model, reason


def run(_: Path) -> tuple[str, str]:
    outcomes = [campaign(seed) for seed in range(_SEEDS)]
    right = sum(
        reason == "probability" and model.models[0].name == true_mechanism(seed)
        for seed, (model, reason) in enumerate(outcomes)
    )
    counts = [model.measurement_count for model, _ in outcomes]
    body = f"""
The campaign of `blade demo enzyme`, with {_SEEDS} seeds. The inhibitor is competitive in the even ones, and
non-competitive in the odd ones. The true mechanism reached a probability of 0.999 in {right} of {_SEEDS},
after {min(counts)} to {max(counts)} runs of six samples (median {np.median(counts):g}).
"""
    return "Telling two mechanisms apart", body
