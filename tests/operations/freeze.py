"""Freezes today's stored formats, for later versions to open: `python -m tests.operations.freeze`.

Run it before releasing a new schema revision. Never change or remove what a release has frozen.
"""

import gzip
import json
import subprocess
from pathlib import Path

import httpx
import numpy as np
from alembic.script import ScriptDirectory

from blade.migrations.schema import alembic_config
from blade.store.blocks import POINTS_IN_A_BLOCK
from tests.core.written.problems import DECAY, QUICK, SQUARE
from tests.support import lag, samples
from tests.support.commands import blade
from tests.support.processes import serve
from tests.support.reading import saved
from tests.support.servers import PostgresServer

FROZEN = Path(__file__).with_name("frozen")
_PLANE = {"system": {"states": ["u"], "space": ["x", "y"]}}
_VIEWS = ("", "/measurements", "/suggestions", "/models", "/model", "/forecasts", "/export")


def written_campaign(client):
    settings = {"system": {"states": ["x"]}, "models": [SQUARE, DECAY], "inference": QUICK, "seed": 4}
    url = "/v1/campaigns/" + samples.send(client, "POST", "/v1/campaigns", settings)["id"]
    run = {
        "kind": "trajectory",
        "t": [0, 1, 2, 3, 4, 5, 6],
        "values": {"x": [10.1, 6, 3.7, 2.1, 1.4, 0.9, 0.4]},
    }
    samples.send(client, "POST", f"{url}/measurements", {"measurements": [run]})
    while samples.send(client, "GET", f"{url}/model?wait=30")["status"] == "computing":
        pass
    return url


def planned_campaign(client):
    """With chosen times, steps and continued runs, of which one is measured and one is out."""
    settings = {**lag.driven(start="continue"), "stopping": {"total_error_bar": 1e-8}, "seed": 5}
    url = "/v1/campaigns/" + samples.send(client, "POST", "/v1/campaigns", settings)["id"]
    [first] = samples.batch(client, url, 1)
    samples.send(client, "POST", f"{url}/measurements", lag.run_for(first))
    samples.batch(client, url, 1)
    return url


def plane_campaign(client):
    url = "/v1/campaigns/" + samples.send(client, "POST", "/v1/campaigns", _PLANE)["id"]
    axes = {"t": np.arange(3.0), "x": np.arange(7.0), "y": np.arange(8.0)}
    body = saved(lambda stream: np.savez(stream, **axes, u=np.arange(168, dtype=np.float32).reshape(3, 7, 8)))
    client.post(f"{url}/measurements", content=body).raise_for_status()
    samples.send(client, "GET", f"{url}/model?wait=60")
    return url


def fill(client):
    """Returns what the service answers about its contents, by path."""
    ids = samples.fitted_campaign(client)
    fitted, pool, pde = (
        f"/v1/campaigns/{campaign}"
        for campaign in (ids["campaign_id"], samples.pool_campaign(client), samples.pde_campaign(client))
    )
    paths = [campaign + view for campaign in (fitted, pool, pde) for view in _VIEWS]
    paths += [f"{fitted}/models/{ids['version']}/{view}" for view in ("draws?limit=5", "inputs", "fit")]
    paths += [f"{fitted}/forecasts/{ids['forecast_id']}", f"{pool}/pool"]
    written = written_campaign(client)
    paths += [written + view for view in (*_VIEWS, "/models/1/draws?limit=5")]
    planned = planned_campaign(client)
    paths += [planned + view for view in _VIEWS]
    plane = plane_campaign(client)
    paths += [f"{plane}/measurements", f"{plane}/export"]
    rows = "".join(f"{x},{-x}\n" for x in range(POINTS_IN_A_BLOCK))
    many = (
        client.post("/v1/campaigns/from-file", content=f"x,x_t\n{rows}")
        .raise_for_status()
        .headers["Location"]
    )
    samples.send(client, "GET", f"{many}/model?wait=60")
    paths.append(f"{many}/measurements?cursor=995")
    return {path: samples.send(client, "GET", path) for path in paths}


def main():
    folder = FROZEN / ScriptDirectory.from_config(alembic_config()).get_current_head()
    with serve(env={"BLADE_WORKERS": "1"}) as live, PostgresServer() as postgres:
        with httpx.Client(base_url=live.url, timeout=60, trust_env=False) as client:
            answers = fill(client)
        live.stop()
        place, backup = ("--data-dir", live.data_dir), live.folder / "backup.db"
        # This key opens nothing but copies of these files.
        key = blade("keys", "create", "--name", "frozen", *place).out.strip()
        assert blade("backup", backup, *place).code == 0
        assert blade("restore", backup, env={"BLADE_DATABASE_URL": postgres.url}).code == 0
        dump = [postgres.binaries / "pg_dump", "--no-owner", "--no-privileges", postgres.url]
        files = {
            "sqlite.db": backup.read_bytes(),
            "postgresql.sql": subprocess.run(dump, capture_output=True, check=True).stdout,
            "answers.json": json.dumps({"key": key, "answers": answers}).encode(),
        }
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))
    print(f"Froze {folder}")


if __name__ == "__main__":
    main()
