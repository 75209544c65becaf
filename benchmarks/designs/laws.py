"""Whether a campaign finds a law that its first run can't tell from a polynomial."""

import re

from benchmarks import harness
from benchmarks.campaign_loop import Campaign
from blade.core.acquisition import RankedPoint
from blade.core.results.documents import ModelDocument
from blade.core.simulation import OdeSystem, burst_instrument

SYSTEMS = {
    "Saturation, from S = 1": OdeSystem(
        equations={"S_t": {"S/(1.5+S)": -1.2}}, bounds={"S": (0.1, 10)}, start={"S": 1}, burst_duration=12
    ),
    "ODEBench 44": OdeSystem(
        equations={"x0_t": {"x1": 1.0}, "x1_t": {"1": 1.67, "sin(x0)": -1.0, "x1*abs(x1)": -0.64}},
        bounds={"x0": (-3, 3), "x1": (-3, 3)},
        start={"x0": 1.47, "x1": -0.2},
        burst_duration=10,
    ),
}
_NOISE, _SAMPLES, _TOTALS, _WITHIN, _TARGET = 0.01, 60, (1, 2, 4, 8, 12), 0.1, 0.9
_DECIMAL = re.compile(r"\d+\.\d*")


def is_true_law(system: OdeSystem, model: ModelDocument) -> bool:
    """It has exactly the true terms, and every number in it is within 10%."""

    def numbers(equations: dict[str, dict[str, float]]) -> dict[tuple[str, str], list[float]]:
        return {
            (target, _DECIMAL.sub("#", name)): [value, *map(float, _DECIMAL.findall(name))]
            for target, terms in equations.items()
            for name, value in terms.items()
        }

    true = numbers(system.coefficients)
    found = numbers({one.target: {t.name: t.coefficient for t in one.terms} for one in model.equations})
    return (
        sum(len(one.terms) for one in model.equations) == len(true)
        and found.keys() == true.keys()
        and all(abs(a / b - 1) < _WITHIN for key in true for a, b in zip(found[key], true[key], strict=True))
    )


def campaign_of(name: str, seed: int) -> Campaign:
    """With no library given, and its first run made."""
    instrument = burst_instrument(SYSTEMS[name], _NOISE, seed, _SAMPLES, acquisition={"initial_points": 2})
    del instrument.campaign["library"]
    campaign = Campaign(instrument)
    campaign.measure([RankedPoint("first", dict(SYSTEMS[name].start))])
    return campaign


def outcome(case: tuple[str, int]) -> list[bool]:
    campaign = campaign_of(*case)
    return [is_true_law(SYSTEMS[case[0]], campaign.advance(total)) for total in _TOTALS]


def run(seeds: int, jobs: int) -> tuple[str, str]:
    rows = []
    for name in SYSTEMS:
        found = harness.run_cases(outcome, [(name, seed) for seed in range(seeds)], jobs)
        counts = [sum(own) for own in zip(*found, strict=True)]
        rows.append([name, *counts, "met" if counts[-1] >= _TARGET * seeds else "missed"])
    body = f"""
Seeds of {seeds} whose model is the true law after that many bursts: exactly its terms, with every number
within {_WITHIN:.0%}. The laws are `S_t = -1.2 S/(1.5+S)` with starts from 0.1 to 10, and `x0_t = x1`,
`x1_t = 1.67 - sin(x0) - 0.64 x1*abs(x1)` with starts from -3 to 3. No library is given. A burst has
{_SAMPLES} samples, with noise of {_NOISE:.0%} of each state's spread over the bounds. The first is given, and
the default strategy chooses the others. The target is {_TARGET:.0%} of the seeds at the end.

{harness.table(["Law", *map(str, _TOTALS), "Target"], rows)}
"""
    return "Laws that pass for polynomials", body
