"""The lynx-hare posterior: effective draws a second beside NumPyro's NUTS, and a whole fit over HTTP."""

import time
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.deployments import Caller, embedded
from benchmarks.models import records, verdict
from benchmarks.models.nuts import sample_nuts
from blade.core import fit
from blade.core.sampling.diagnostics import diagnose

_DRAWS, _CAMPAIGNS = 20_000, 5
_PEERS = {
    "NUTS, defaults": (False, False),
    "NUTS, dense mass matrix": (True, False),
    "NUTS, dense, with fixed steps": (True, True),
}


def over_http(problem: records.Problem) -> list[float]:
    """Seconds from creating a campaign to its model. Each has other names, so its equations are compiled."""
    times, data = [], dict(problem["data"])
    run = {"kind": "trajectory", "t": data.pop("t"), "values": data}
    with embedded() as service:
        call = Caller(service.port)
        for index in range(_CAMPAIGNS):
            model = problem["models"][0]
            model = model | {
                "initial": model["initial"] | {"hare": f"hare{index}"},
                "parameters": {
                    f"hare{index}" if n == "hare0" else n: own for n, own in model["parameters"].items()
                },
            }
            settings = {
                "system": {"states": list(data)},
                "models": [model],
                "sensors": problem["sensors"],
                "seed": index,
            }
            began = time.perf_counter()
            path = f"/v1/campaigns/{call('POST', '/v1/campaigns', settings)['id']}"
            call("POST", f"{path}/measurements", {"measurements": [run]})
            assert call("GET", f"{path}/model?wait=60")["status"] == "ready"
            times.append(time.perf_counter() - began)
    return times


def run(data: Path) -> tuple[str, str]:
    problem = records.lynx_hare(data)
    fit(**problem)
    speeds = {}
    for name, choices in _PEERS.items():
        draws, seconds = sample_nuts(problem, *choices)
        speeds[name] = len(draws), diagnose(draws[:, None]).bulk_ess, seconds
    for name, inference in (("BLADE, long run", {"draws": _DRAWS}), ("BLADE, default", {})):
        began = time.process_time()
        found = fit(**problem, inference=inference).model.diagnostics
        assert found is not None and found.ess is not None
        speeds[name] = found.draws, found.ess, time.process_time() - began
    rate = {name: ess / seconds for name, (_, ess, seconds) in speeds.items()}
    rows = [
        [name, f"{n:,}", f"{ess:,.0f}", f"{s:.2f}", f"{rate[name]:,.0f}"]
        for name, (n, ess, s) in speeds.items()
    ]
    for row, name in zip(rows, speeds, strict=True):
        ratio = rate["BLADE, long run"] / rate[name]
        row.append(f"{ratio:.1f}: {verdict(ratio >= 25)}" if name in _PEERS else "")
    first, *later = over_http(problem)
    header, usual = (
        ["Sampler", "Draws", "ESS", "Seconds", "ESS a second", "BLADE's ratio (target 25)"],
        float(np.median(later)),
    )
    body = f"""
Both sample the same lynx-hare posterior, in one run of this benchmark. ESS is the least bulk ESS of the
eight unknowns, and times are CPU seconds. NUTS's leave out compilation and warm-up, and it starts at the
answer. Its last row replaces JAX's adaptive solver by Runge-Kutta steps chosen for this problem. BLADE's
times are for the whole fit, with the search for modes, warm-up and checks. The ratio is that of its long
run.

{harness.table(header, rows)}

Over HTTP, from creating the campaign to reading its model, with the equations compiled anew each time, a
fit takes {usual:.2f} s on the clock (median of {len(later)}; target 2 s, {verdict(usual < 2)}). The first
in a new service, which also loads Numba's cached code, takes {first:.2f} s ({verdict(first < 2)}).
"""
    return "Speed", body
