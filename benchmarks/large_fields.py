"""Two fields of 256 x 256 x 200 through the API as binary arrays: the time and memory of each step."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import TypeVar

import httpx
import numpy as np

from benchmarks import harness
from benchmarks.deployments import PAGE
from blade.client import Client
from tests.support.commands import blade
from tests.support.processes import serve
from tests.support.servers import PostgresServer, RedisServer

SHAPE = {"t": 200, "x": 256, "y": 256}
Result = TypeVar("Result")


def steps(env: dict[str, str]) -> dict[str, str]:
    u, v = np.random.default_rng(0).random((2, *SHAPE.values()))
    field = {"kind": "field", **{axis: range(n) for axis, n in SHAPE.items()}, "values": {"u": u, "v": v}}
    figures = {}

    def measured(name: str, step: Callable[[], Result]) -> Result:
        # This resets the peak of resident memory.
        Path(f"/proc/{live.pid}/clear_refs").write_text("5")
        started = perf_counter()
        result = step()
        seconds, status = perf_counter() - started, Path(f"/proc/{live.pid}/status").read_text()
        peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
        figures[name] = f"{seconds:.2f} s, {peak / 1024:.0f} MiB"
        return result

    with (
        serve(env={**env, "BLADE_WORKERS": "0"}) as live,
        httpx.Client(base_url=f"{live.url}/v1/campaigns/", timeout=120, trust_env=False) as api,
    ):

        def get(path: str) -> bytes:
            return api.get(f"{campaign.id}/{path}").raise_for_status().content

        system = {"states": ["u", "v"], "space": ["x", "y"]}
        campaign = Client(live.url, outbox=live.folder).create_campaign({"system": system})
        (stored,) = measured("Post, with the client's outbox", lambda: campaign.post([field]))
        measured("Read one snapshot as JSON", lambda: get(f"measurements/{stored}?at=t:77"))
        arrays = measured("Download the arrays", lambda: get(f"measurements/{stored}/arrays.npz"))
        assert np.array_equal(np.load(io.BytesIO(arrays))["v"], v)
        export = measured("Export", lambda: get("export"))
        measured("Import", lambda: api.post("import", content=export).raise_for_status())
    return figures


def main() -> None:
    options = harness.options(__doc__).parse_args()
    with PostgresServer() as postgres, RedisServer() as redis:
        env = {"BLADE_DATABASE_URL": postgres.url, "BLADE_BROKER_URL": redis.url}
        assert blade("migrate", env=env).code == 0
        on_postgres = steps(env)
    on_sqlite = steps({})
    body = (
        "Two `float64` fields of 256 x 256 x 200, or 210 MB, as [binary arrays](api.md#binary-arrays).\n"
        "Each step's time, and the API's peak memory during it. Nothing is fitted.\n\n"
    ) + harness.table(
        ["Step", "SQLite", "PostgreSQL"], [(step, own, on_postgres[step]) for step, own in on_sqlite.items()]
    )
    harness.publish(
        "large-fields", "Large fields", "python -m benchmarks.large_fields", body, options.write, PAGE
    )


if __name__ == "__main__":
    main()
