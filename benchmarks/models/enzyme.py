"""The demo's enzyme campaign, run to its stopping rule."""

from pathlib import Path

import numpy as np

from benchmarks.campaign_loop import Campaign
from blade.core.acquisition.stopping import precision_stop
from blade.core.results.documents import ModelDocument
from blade.core.simulation.enzyme import enzyme_instrument, true_mechanism

_SEEDS = 10


def campaign(seed: int, **sections: object) -> tuple[ModelDocument, str | None]:
    """Its last model, and why it stopped, if not for its budget."""
    own = Campaign(enzyme_instrument(seed, **sections))
    while True:
        model, stopping = own.advance(len(own.answered) + 1), own.settings.stopping
        if (reason := precision_stop(stopping, [model])) or len(own.answered) == stopping.budget:
            return model, reason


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
