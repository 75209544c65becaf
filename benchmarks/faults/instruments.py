"""Instruments that post without pause, and keep a ledger of what the service acknowledged."""

import random
import threading
import time
import uuid
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import httpx

from blade.core.simulation import ODE_SYSTEMS, point_instrument

SYSTEM = ODE_SYSTEMS["lotka-volterra"]
_PATIENCE_SECONDS = 180
# Short, so that a request is sent again while a frozen process still has the first copy.
_TIMEOUT_SECONDS = 2


@dataclass
class Ledger:
    campaign: str
    acknowledged: list[tuple[str, dict[str, float]]] = field(default_factory=list)
    """Each measurement's id and values."""
    retries: int = 0
    unexpected: Counter[str] = field(default_factory=Counter)


def run_instrument(urls: list[str], ledger: Ledger, seed: int, stop: threading.Event) -> None:
    """It answers suggestions while it has any, and otherwise measures where it likes."""
    generator, instrument = random.Random(seed), point_instrument(SYSTEM, 0.05, seed)
    bounds = instrument.campaign["design"]["bounds"]
    suggestions: list[dict[str, Any]] = []
    with httpx.Client(timeout=_TIMEOUT_SECONDS, trust_env=False) as client:

        def post(route: str, body: object, status: int) -> Any:
            headers, deadline = {"Idempotency-Key": uuid.uuid4().hex}, time.monotonic() + _PATIENCE_SECONDS
            while time.monotonic() < deadline:
                url = f"{generator.choice(urls)}/v1/campaigns/{ledger.campaign}/{route}"
                try:
                    response = client.post(url, json=body, headers=headers)
                except httpx.TransportError:
                    pass
                else:
                    if response.status_code == status:
                        return response.json()
                    if response.status_code != 503 or "Retry-After" not in response.headers:
                        ledger.unexpected[f"{route} answered {response.status_code}"] += 1
                ledger.retries += 1
                time.sleep(generator.uniform(0.05, 0.4))
            raise TimeoutError(f"{route} was refused for {_PATIENCE_SECONDS} s: {ledger.unexpected}")

        while not stop.wait(generator.uniform(0, 1.2)):
            if not suggestions:
                suggestions = post("next-batch", {"instrument": f"rig-{seed}", "size": 3}, 200)["suggestions"]
            sent = [instrument.measure({name: generator.uniform(*span) for name, span in bounds.items()})]
            if suggestions:
                suggestion = suggestions.pop()
                sent.append(instrument.measure(suggestion["point"]) | {"suggestion_id": suggestion["id"]})
            ids = post("measurements", {"measurements": sent}, 201)["ids"]
            ledger.acknowledged += zip(ids, (measurement["values"] for measurement in sent), strict=True)
