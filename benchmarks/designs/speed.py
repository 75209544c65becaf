"""How long the next batch takes for a written model of five parameters."""

import time

from benchmarks import harness
from benchmarks.campaign_loop import Campaign, median
from benchmarks.designs.reactions import CONSECUTIVE

_BATCH, _RUNS, _TARGET = 10, 4, 3.0


def run(seeds: int, jobs: int) -> tuple[str, str]:
    seconds: dict[int, list[float]] = {_BATCH: [], 4 * _BATCH: []}
    fits = []
    for seed in range(seeds):
        campaign = Campaign(CONSECUTIVE.instrument(seed, stopping={"total_error_bar": 1e-4}))
        campaign.measure(campaign.ranking(_RUNS).points)
        start = time.process_time()
        campaign.advance(_RUNS)
        fits.append(time.process_time() - start)
        for count, own in seconds.items():
            start = time.process_time()
            campaign.ranking(count)
            own.append(time.process_time() - start)
    timed = {f"Ranking {count} runs": own for count, own in seconds.items()} | {"The fit before it": fits}
    rows = [[title, f"{median(own):.2f} s", f"{max(own):.2f} s"] for title, own in timed.items()]
    whole = median(map(sum, zip(fits, seconds[_BATCH], strict=True)))
    body = f"""
"{CONSECUTIVE.name}" after {_RUNS} runs, with chosen times, the default inference and the estimate of what
remains. CPU time over {seeds} seeds, in one process.

{harness.table(["Step", "Median", "Slowest"], rows)}

- A batch of {_BATCH} is ranked in at most {max(seconds[_BATCH]):.2f} s. The target is {_TARGET:g} s:
  {"met" if max(seconds[_BATCH]) < _TARGET else "missed"}.
- With the fit before it, the median is {whole:.2f} s, which {"meets" if whole < _TARGET else "misses"} it.
"""
    return "Time to the next batch", body
