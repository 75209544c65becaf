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
from scipy.integrate import odeint

from blade.migrations.schema import alembic_config
from blade.store.blocks import POINTS_IN_A_BLOCK
from blade.store.documents.archive import Archive
from blade.store.limits import Limits
from tests.core.written.problems import DECAY, QUICK, SQUARE, dosed_run
from tests.support import lag, samples
from tests.support.commands import blade
from tests.support.fixtures import open_api
from tests.support.processes import serve
from tests.support.reading import saved
from tests.support.servers import PostgresServer

FROZEN = Path(__file__).with_name("frozen")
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


def field_campaign(client, space):
    system = {"states": ["u"], "space": list(space)}
    url = "/v1/campaigns/" + samples.send(client, "POST", "/v1/campaigns", {"system": system})["id"]
    axes = {axis: np.arange(float(length)) for axis, length in zip(f"t{space}", (3, 7, 8, 7), strict=False)}
    shape = [*map(len, axes.values())]
    u = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    client.post(
        f"{url}/measurements", content=saved(lambda stream: np.savez(stream, **axes, u=u))
    ).raise_for_status()
    samples.send(client, "GET", f"{url}/model?wait=60")
    return url


def fitted_to(client, settings, measurements):
    url = "/v1/campaigns/" + samples.send(client, "POST", "/v1/campaigns", {"seed": 6, **settings})["id"]
    samples.send(client, "POST", f"{url}/measurements", {"measurements": measurements})
    assert samples.settled(client, f"{url}/model")["status"] == "ready"
    return url


def run_of(label, t, **values):
    values = {name: np.asarray(own).tolist() for name, own in values.items()}
    return {"kind": "trajectory", "label": label, "t": t.tolist(), "values": values}


def campaigns_with_options(client):
    """Between them they have the optional settings, and the parts of a model that few fits give."""
    random, t = np.random.default_rng(0), np.linspace(0, 8, 40)
    saturating = [
        run_of(
            f"tube {top}",
            t,
            x=random.normal(odeint(lambda x, _, v: -v * x / (1.5 + x), 5, t, (top,))[:, 0], 0.01),
        )
        for top in (1.0, 1.3, 1.2, 0.9)
    ]
    saturating[0]["values"]["x"][10] += 3
    system = {"states": ["x"], "units": {"x": "mM", "t": "s"}}
    library = {"degree": 1, "terms": ["x/(K+x)"], "constants": {"K": {}}, "exclude": {"x_t": ["1"]}}
    stopping = {"cost_budget": 3, "tolerance": 0.01}
    design = {"bounds": {"x": [1, 5]}, "burst": {"duration": 8, "samples": 40}, "cost": "1"}
    yield fitted_to(
        client, {"system": system, "library": library, "design": design, "stopping": stopping}, saturating
    )

    x = np.linspace(0.2, 8, 30)
    rates = zip(x.tolist(), random.normal(-1.2 * x / (1.5 + x), 0.005).tolist(), strict=True)
    points = [{"kind": "point", "values": {"x": at, "x_t": rate}} for at, rate in rates]
    yield fitted_to(client, {"system": system}, points)
    inference = {"selection": "threshold", "minibatch": 10, **QUICK}
    yield fitted_to(client, {"system": system, "library": {"degree": 2}, "inference": inference}, points)
    product = {"equations": {"x_t": "-a*b*x/(1.5 + x)"}, "parameters": {"a": {}, "b": {}}}
    yield fitted_to(client, {"system": system, "models": [product], "inference": QUICK}, points)
    squared = {"equations": {"x_t": "-a^2*x/(1.5 + x)"}, "parameters": {"a": {"bounds": [-3, 3]}}}
    yield fitted_to(client, {"system": system, "models": [squared], "inference": QUICK}, points)
    partly_known = {"equations": {"x_t": "-a*x/(1.5 + x)"}, "parameters": {"a": {}}, "discover": ["x_t"]}
    yield fitted_to(
        client,
        {"system": system, "models": [partly_known], "library": {"degree": 1}, "inference": QUICK},
        points,
    )

    model = {
        "equations": {"gut_t": "-ka*gut", "blood_t": "ka*gut - ke*blood"},
        "outputs": {"conc": "blood/V"},
        "initial": {"gut": "dose", "blood": 0},
        "parameters": {
            "ka": {"varies": "by_run", "unit": "1/h", "prior": {"cauchy": [1, 1]}},
            "ke": {"prior": {"lognormal": [-2, 1]}},
            "V": {"bounds": [0.1, 2], "prior": {"normal": [0.5, 0.5]}},
        },
    }
    sensors = {"conc": {"noise": "normal", "scale": 0.1, "range": [0, None]}, "dose": {"hold": True}}
    subjects = [run_of(f"subject {ka}", **dosed_run(random, ka=ka)) for ka in (1.0, 1.5, 2.2)]
    system = {"states": ["conc"], "inputs": ["dose"]}
    yield fitted_to(
        client, {"system": system, "models": [model], "sensors": sensors, "inference": QUICK}, subjects
    )

    t = np.linspace(0, 10, 100)
    turning = run_of("rotor", t, angle=random.normal(2 * t, 0.01) % 6)
    settings = {
        "system": {"states": ["angle"]},
        "library": {"degree": 0},
        "sensors": {"angle": {"period": 6}},
    }
    yield fitted_to(client, settings, [turning])
    swinging = run_of("spring", t, x=random.normal(np.cos(2 * t), 0.01))
    yield fitted_to(client, {"system": {"states": ["x"]}, "library": {"degree": 1}}, [swinging])


def unused_fields(answers):
    """Those of an export to which no frozen one gives a value."""

    def used(node):
        if isinstance(node, dict):
            yield from (name for name, value in node.items() if value not in (None, [], {}))
        for inner in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
            yield from used(inner)

    seen = set(used([answer for path, answer in answers.items() if path.endswith("/export")]))
    schemas = Archive.model_json_schema(mode="serialization")["$defs"]
    return [
        f"{kind}.{name}"
        for kind, own in schemas.items()
        for name in own.get("properties", ())
        if name not in seen
    ]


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
    for url in campaigns_with_options(client):
        paths += [url + view for view in (*_VIEWS, "/models/1/draws?limit=5", "/models/1/fit")]
    paths += [
        field + view
        for space in ("xy", "xyz")
        for field in [field_campaign(client, space)]
        for view in ("/measurements", "/export")
    ]
    rows = "".join(f"{x},{-x}\n" for x in range(POINTS_IN_A_BLOCK))
    many = (
        client.post("/v1/campaigns/from-file", content=f"x,x_t\n{rows}")
        .raise_for_status()
        .headers["Location"]
    )
    samples.send(client, "GET", f"{many}/model?wait=60")
    paths.append(f"{many}/measurements?cursor=995")
    return {path: samples.send(client, "GET", path) for path in paths}


def zipped_export(data_dir, answers):
    """Of the last campaign that has an export among the answers, which is the one with a volume."""
    path = [path for path in answers if path.endswith("/export")][-1]
    with open_api(f"sqlite:///{data_dir / 'blade.db'}", Limits(max_text_values=1)) as api:
        return api.get(path).raise_for_status().content


def main():
    folder = FROZEN / ScriptDirectory.from_config(alembic_config()).get_current_head()
    with serve(env={"BLADE_WORKERS": "1"}) as live, PostgresServer() as postgres:
        with httpx.Client(base_url=live.url, timeout=60, trust_env=False) as client:
            answers = fill(client)
        live.stop()
        zipped = zipped_export(live.data_dir, answers)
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
            "export.zip": zipped,
        }
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))
    print(f"Froze {folder}. Fields of which it has no example: {unused_fields(answers)}")


if __name__ == "__main__":
    main()
