"""A predator-prey campaign and its instrument, over any httpx-like client."""

import random
from collections.abc import Mapping
from typing import Any

BOUNDS = {"x": [1, 45], "y": [1, 25]}
TRUE_TERMS = {"x_t": {"x": 1.0, "x*y": -0.1}, "y_t": {"y": -1.5, "x*y": 0.075}}


def pool(size: int, seed: int = 0) -> dict[str, list[float]]:
    draw = random.Random(seed).uniform
    return {name: [draw(low, high) for _ in range(size)] for name, (low, high) in BOUNDS.items()}


def point(x: float, y: float, **members: object) -> dict[str, Any]:
    """The same point always has the same noise."""
    noise = random.Random(f"{x} {y}").gauss
    rates = {"x_t": x - 0.1 * x * y + noise(0, 0.1), "y_t": 0.075 * x * y - 1.5 * y + noise(0, 0.1)}
    return {"kind": "point", "values": {"x": x, "y": y, **rates}, **members}


def points(count: int, seed: int = 1) -> list[dict[str, Any]]:
    return [point(x, y) for x, y in zip(*pool(count, seed).values(), strict=True)]


def answer(suggestion: Mapping[str, Any]) -> dict[str, Any]:
    return point(suggestion["point"]["x"], suggestion["point"]["y"], suggestion_id=suggestion["id"])


def terms_of(model: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    return {e["target"]: {t["name"]: t["coefficient"] for t in e["terms"]} for e in model["equations"]}


def body_of(response: Any, status: int = 200) -> Any:
    assert response.status_code == status, f"{response.status_code} {response.text[:1000]}"
    return response.json() if response.content else None


class Lab:
    """One campaign. With the `api` fixture, whatever waits for a job runs it first."""

    def __init__(self, client: Any, path: str | None = None, **sections: object) -> None:
        self.client = client
        settings = {"system": {"states": ["x", "y"]}, "design": {"bounds": BOUNDS}, "seed": 0, **sections}
        self.path = path or "/v1/campaigns/" + body_of(client.post("/v1/campaigns", json=settings), 201)["id"]
        self.id = self.path.rpartition("/")[2]

    def get(self, suffix: str = "", expect: int = 200, **query: object) -> Any:
        return body_of(self.client.get(self.path + suffix, params=query), expect)

    def patch(self, suffix: str = "", expect: int = 200, **members: object) -> Any:
        return body_of(self.client.patch(self.path + suffix, json=members), expect)

    def post(self, measurements: list[Any], key: str | None = None, status: int = 201) -> Any:
        headers = {"Idempotency-Key": key} if key else {}
        sent = self.client.post(
            f"{self.path}/measurements", json={"measurements": measurements}, headers=headers
        )
        return body_of(sent, status)

    def retract(self, measurement_id: str) -> None:
        body_of(self.client.delete(f"{self.path}/measurements/{measurement_id}"), 204)

    def ask(self, instrument: str = "rig", size: int | None = None, wait: float = 0) -> Any:
        asked = {"instrument": instrument, "size": size}
        return body_of(self.client.post(f"{self.path}/next-batch", json=asked, params={"wait": wait}))

    def batch(self, instrument: str = "rig", size: int | None = None) -> Any:
        """The first answer that is not `computing`."""
        for _ in range(4):
            batch = self.ask(instrument, size, self._wait())
            if batch["status"] != "computing":
                break
        return batch

    def take(self, instrument: str = "rig", size: int | None = None) -> Any:
        batch = self.batch(instrument, size)
        assert batch["status"] == "ready", batch
        return batch["suggestions"]

    def report(self, suggestion: Mapping[str, Any], status: str, expect: int = 200) -> Any:
        return self.patch(f"/suggestions/{suggestion['id']}", expect, status=status)

    def model(self) -> Any:
        return self.get("/model", wait=self._wait())

    def run(self) -> Any:
        """Measures until the campaign offers no more, and returns that last answer."""
        while (batch := self.batch())["status"] == "ready":
            self.post([answer(suggestion) for suggestion in batch["suggestions"]])
        return batch

    def _wait(self) -> float:
        if not hasattr(self.client, "work"):
            return 60
        self.client.work()
        return 0
