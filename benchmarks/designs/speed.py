"""How long the next batch takes for a written model of five parameters."""

import time

from benchmarks import harness
from benchmarks.campaign_loop import Campaign, median
from benchmarks.designs.reactions import BINDING, CONSECUTIVE
from blade.core.base.compilation import compile_all

_BATCH, _RUNS, _TARGET = 10, 4, 3.0


def run(seeds: int, jobs: int) -> tuple[str, str]:
    seconds: dict[int, list[float]] = {_BATCH: [], 4 * _BATCH: []}
    fits, doubts = [], 0
    # A worker has loaded its compiled code before the first job.
    (first := Campaign(BINDING.instrument(0))).advance(2)
    first.ranking(1)
    compile_all()
    for seed in range(seeds):
        campaign = Campaign(CONSECUTIVE.instrument(seed, stopping={"total_error_bar": 1e-4}))
        campaign.measure(campaign.ranking(_RUNS).points)
        start = time.process_time()
        model = campaign.advance(_RUNS)
        fits.append(time.process_time() - start)
        doubts += model.has_doubt
        for count, own in seconds.items():
            start = time.process_time()
            campaign.ranking(count)
            own.append(time.process_time() - start)
    timed = {f"Ranking {count} runs": own for count, own in seconds.items()} | {"The fit before it": fits}
    whole = timed[f"The fit and a batch of {_BATCH}"] = list(
        map(sum, zip(fits, seconds[_BATCH], strict=True))
    )
    rows = [[title, f"{median(own):.2f} s", f"{max(own):.2f} s"] for title, own in timed.items()]
    body = f"""
"{CONSECUTIVE.name}" after {_RUNS} runs, with chosen times, the default inference and the estimate of what
remains. CPU time over {seeds} seeds, in one process.

{harness.table(["Step", "Median", "Slowest"], rows)}

- The target is a median under {_TARGET:g} s, fit included:
  {"met" if median(whole) < _TARGET else "missed"}.
  {sum(one < _TARGET for one in whole)} of the {seeds} seeds are under it, and {doubts} have a doubt.
"""
    return "Time to the next batch", body
