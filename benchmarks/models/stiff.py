"""Boehm's stiff model with eight hidden states, from its bounds alone."""

import time
from pathlib import Path

from benchmarks import harness
from benchmarks.models import records, verdict
from blade.core import fit

_SEEDS = 10


def run(data: Path) -> tuple[str, str]:
    fit(**records.influenza(data))
    rows, successes = [], 0
    for seed in range(_SEEDS):
        began = time.process_time()
        model = fit(**records.boehm(data), seed=seed).model
        seconds, best = time.process_time() - began, -(model.models[0].log_likelihood or 0.0)
        loose = [one.name for one in model.parameters if not one.identified]
        successes += best <= 138.3 and seconds < 60 and loose == ["io", "xe"]
        ess = model.diagnostics.ess if model.diagnostics else 0
        rows.append([seed, f"{best:.2f}", f"{seconds:.0f}", ", ".join(loose), f"{ess:,.0f}"])
    body = f"""
The STAT5 model of Boehm and others (2014): six rates and three noise scales, each known only to lie between
10⁻⁵ and 10⁵. The best known negative log likelihood is 138.22. The target is 138.3 in under 60 s with `io`
and `xe` marked, in 9 of 10 seeds: {verdict(successes >= 9)}, with {successes}. Times are CPU seconds for the
whole fit.

{harness.table(["Seed", "Negative log likelihood", "Seconds", "Not identified", "Least ESS"], rows)}
"""
    return "A stiff model", body
