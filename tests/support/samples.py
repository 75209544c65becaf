"""Fills a running service with a little of everything that it can store."""

import math
from typing import Any

import httpx

from blade.core.simulation import ODE_SYSTEMS, point_instrument

POOL_CAMPAIGN = {
    "name": "wells at 5 µM",
    "system": {"states": ["c"], "inputs": ["dose"], "units": {"c": "µM", "t": "s"}},
    "library": {"degree": 1, "terms": ["c/(1+c)"], "require": {"c_t": ["c"]}},
    "design": {
        "pool": {"c": [0.1, 0.5, 1.0], "dose": [0.0, 1.0, 2.0], "well": ["A1", "A2", "A3"]},
        "cost": "1 + dose",
        "constraints": ["c + dose <= 10"],
    },
    "seed": 2,
}
RUN = {
    "kind": "trajectory",
    "t": [0.0, 0.1, 0.25],
    "values": {"c": [1.0, None, 0.8], "dose": 1.0},
    "uncertainty": {"c": 0.01},
}
PDE_CAMPAIGN = {"name": "heat", "system": {"states": ["u"], "space": ["x"]}, "seed": 3}
FIELD = {
    "kind": "field",
    "t": [0.0, 0.1, 0.2],
    "x": [0.5 * i for i in range(8)],
    "values": {"u": [[round(math.exp(-0.1 * j) * math.sin(0.5 * i), 4) for i in range(8)] for j in range(3)]},
}
FORECAST = {"initial": {"x": 10, "y": 5}, "t": [0, 0.5, 1], "draws": 20}


def send(client: httpx.Client, method: str, url: str, body: object = None, key: str | None = None) -> Any:
    response = client.request(method, url, json=body, headers={"Idempotency-Key": key} if key else {})
    if response.is_error:
        raise RuntimeError(f"{method} {url} answered {response.status_code}: {response.text}")
    return response.json() if response.content else None


def fitted_campaign(client: httpx.Client) -> dict[str, Any]:
    """Lotka-Volterra with a model and a forecast. Returns a value for each path parameter of the API."""
    instrument = point_instrument(ODE_SYSTEMS["lotka-volterra"], 0.02, 1, name="predator and prey")
    campaign = send(client, "POST", "/v1/campaigns", instrument.campaign)["id"]
    url = f"/v1/campaigns/{campaign}"
    *answered, failed, held = batch(client, url, 20)
    results = [instrument.measure(one["point"]) | {"suggestion_id": one["id"]} for one in answered]
    ids = send(client, "POST", f"{url}/measurements", {"measurements": results}, key="first batch")["ids"]
    settled(client, f"{url}/model")
    send(client, "PATCH", f"{url}/suggestions/{failed['id']}", {"status": "failed"})
    send(client, "DELETE", f"{url}/measurements/{ids[0]}")
    send(client, "PATCH", url, {"stopping": {"budget": 500}, "inference": {"draws": 400}})
    version = settled(client, f"{url}/model")["version"]
    forecast = send(client, "POST", f"{url}/forecasts", FORECAST)["id"]
    settled(client, f"{url}/forecasts/{forecast}")
    return {
        "campaign_id": campaign,
        "suggestion_id": held["id"],
        "measurement_id": ids[-1],
        "forecast_id": forecast,
        "version": version,
    }


def pool_campaign(client: httpx.Client) -> str:
    campaign: str = send(client, "POST", "/v1/campaigns", POOL_CAMPAIGN)["id"]
    url = f"/v1/campaigns/{campaign}"
    send(client, "POST", f"{url}/pool", {"pool": {"c": [2.0], "dose": [1.0], "well": ["B1"]}})
    banned, _ = batch(client, url, 2)
    send(client, "PATCH", f"{url}/suggestions/{banned['id']}", {"status": "infeasible"})
    send(client, "POST", f"{url}/measurements", {"measurements": [RUN]})
    send(client, "PATCH", url, {"status": "paused"})
    settled(client, f"{url}/model")
    return campaign


def pde_campaign(client: httpx.Client) -> str:
    campaign: str = send(client, "POST", "/v1/campaigns", PDE_CAMPAIGN)["id"]
    send(client, "POST", f"/v1/campaigns/{campaign}/measurements", {"measurements": [FIELD]})
    settled(client, f"/v1/campaigns/{campaign}/model")
    return campaign


def batch(client: httpx.Client, url: str, size: int) -> Any:
    return settled(client, f"{url}/next-batch", {"size": size})["suggestions"]


def settled(client: httpx.Client, url: str, body: object = None) -> Any:
    # A worker's first start may spend minutes compiling.
    for _ in range(10):
        answer = send(client, "POST" if body else "GET", f"{url}?wait=30", body)
        if answer["status"] != "computing" and answer.get("up_to_date", True):
            return answer
    raise TimeoutError(f"{url} is still computing")
