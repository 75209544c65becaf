"""Telling three mechanisms of inhibition apart."""

import math

from benchmarks import harness
from benchmarks.campaign_loop import Campaign, median, shown
from blade.core.simulation.enzyme import CONSTANTS, MECHANISMS, NOISE, enzyme_instrument
from blade.core.simulation.instruments import written_instrument

_RIVALS = MECHANISMS | {"uncompetitive": "-V*S/(K + S*(1 + I/Ki))"}
_PROBABILITY, _LIMIT, _CAMPAIGNS_PER_SEED, _MOST_WRONG = 0.99, 60, 5, 0.02


def outcome(case: tuple[str, int]) -> tuple[float, bool]:
    """The runs until the right mechanism reached the probability, and whether a wrong one did."""
    strategy, seed = case
    settings, truth = enzyme_instrument(seed).campaign, list(_RIVALS)[seed % len(_RIVALS)]
    settings |= {
        "models": [
            settings["models"][0] | {"name": n, "equations": {"S_t": law}} for n, law in _RIVALS.items()
        ],
        "acquisition": {"strategy": strategy},
        "stopping": {"probability": _PROBABILITY},
    }
    campaign = Campaign(written_instrument(settings, truth, CONSTANTS, {"S": NOISE}))
    total = campaign.settings.acquisition.initial_points
    while total <= _LIMIT:
        model = campaign.advance(total)
        if model.models and model.models[0].probability >= _PROBABILITY:
            is_right = model.models[0].name == truth
            return total if is_right else math.inf, not is_right
        total += max(total // 8, 1)
    return math.inf, False


def run(seeds: int, jobs: int) -> tuple[str, str]:
    many = _CAMPAIGNS_PER_SEED * seeds
    at_random, chosen = (
        harness.run_cases(outcome, [(strategy, seed) for seed in range(count)], jobs)
        for strategy, count in (("random", seeds), ("hybrid", many))
    )
    slow, quick = (median(runs for runs, _ in found[:seeds]) for found in (at_random, chosen))
    rows = [
        [title, shown(runs, _LIMIT), f"{sum(is_wrong for _, is_wrong in found)} of {len(found)}"]
        for title, runs, found in (("Random, at even times", slow, at_random), ("Chosen", quick, chosen))
    ]
    wrong = sum(is_wrong for _, is_wrong in chosen) / many
    body = f"""
The assay of `blade demo enzyme`, with competitive, non-competitive and uncompetitive inhibition as rivals.
Each is true in turn. A campaign ends when one has a probability of {_PROBABILITY}. It is fitted after
every run from the second to the 16th, and then whenever it has grown by an eighth.
The runs are medians over the first {seeds} seeds.

{harness.table(["Runs", "Until the right one is reached", "A wrong one is reached"], rows)}

- Chosen runs take {quick / min(slow, _LIMIT):.0%} as many as random ones. The target is half:
  {"met" if 2 * quick <= min(slow, _LIMIT) else "missed"}.
- A wrong mechanism wins {wrong:.0%} of the chosen campaigns. The target is at most {_MOST_WRONG:.0%}:
  {"too few campaigns to tell" if many < 100 else "met" if wrong <= _MOST_WRONG else "missed"}.
"""
    return "Three rival mechanisms", body
