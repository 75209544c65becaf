"""What any release stored, this version must open. `freeze.py` makes the files."""

import gzip
import json
import subprocess

import pytest
from alembic.script import ScriptDirectory

from blade.migrations.schema import alembic_config
from tests.operations.freeze import FROZEN
from tests.support import samples
from tests.support.commands import blade, environment_for
from tests.support.fixtures import open_api

REVISIONS = sorted(path.name for path in FROZEN.glob("*"))
# These depend on the day on which they are read, as leases run out.
_PASSING = {"pending_count", "spent", "updated_at", "up_to_date"}


def thawed(revision, name):
    return gzip.decompress((FROZEN / revision / f"{name}.gz").read_bytes())


def assert_kept(then, now, where):
    """Later versions may add fields, but must keep every old one."""
    if isinstance(then, dict):
        for name in then.keys() - _PASSING:
            assert_kept(then[name], now[name], f"{where}.{name}")
    elif isinstance(then, list):
        for index, pair in enumerate(zip(then, now, strict=True)):
            assert_kept(*pair, f"{where}.{index}")
    else:
        assert now == then or (then, now) == ("pending", "expired"), where


def test_todays_schema_is_frozen():
    assert ScriptDirectory.from_config(alembic_config()).get_current_head() in REVISIONS


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_frozen_database_opens_and_its_campaign_goes_on(revision, empty_database_url, tmp_path, request):
    if empty_database_url.startswith("sqlite"):
        (tmp_path / "blade.db").write_bytes(thawed(revision, "sqlite.db"))
    else:
        psql = [request.getfixturevalue("postgres").binaries / "psql", "-X", "-v", "ON_ERROR_STOP=1"]
        dump = thawed(revision, "postgresql.sql")
        subprocess.run([*psql, empty_database_url], input=dump, check=True, capture_output=True)
    assert blade("migrate", env=environment_for(empty_database_url)).code == 0
    frozen = json.loads(thawed(revision, "answers.json"))
    with open_api(empty_database_url) as api:
        assert api.get("/v1/campaigns").status_code == 401
        api.headers["Authorization"] = f"Bearer {frozen['key']}"
        for path, answer in frozen["answers"].items():
            if not path.endswith("/export"):
                assert_kept(answer, samples.send(api, "GET", path), path)
        url, campaign = next(iter(frozen["answers"].items()))
        forecast = samples.send(api, "POST", f"{url}/forecasts", samples.FORECAST)["id"]
        point = {"kind": "point", "values": {"x": 10, "y": 5, "x_t": 5, "y_t": -3.75}}
        samples.send(api, "POST", f"{url}/measurements", {"measurements": [point]})
        api.work()
        model = api.get(f"{url}/model").json()
        assert (model["status"], model["measurement_count"]) == ("ready", campaign["measurement_count"] + 1)
        assert api.get(f"{url}/forecasts/{forecast}").json()["status"] == "ready"


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_frozen_export_imports(revision, any_api):
    answers = json.loads(thawed(revision, "answers.json"))["answers"]
    urls = [path.removesuffix("/export") for path in answers if path.endswith("/export")]
    for url in urls:
        samples.send(any_api, "POST", "/v1/campaigns/import", answers[f"{url}/export"])
        assert_kept(answers[f"{url}/measurements"], any_api.get(f"{url}/measurements").json(), url)
    # Fitting them all would take long, and shows nothing more about the format.
    for url in urls[5:]:
        any_api.delete(url)
    any_api.work()
    then, now = (
        [[term["name"] for term in equation["terms"]] for equation in model["equations"]]
        for model in (answers[f"{urls[0]}/model"], any_api.get(f"{urls[0]}/model").json())
    )
    assert then == now == [["x", "x*y"], ["y", "x*y"]]


@pytest.mark.parametrize("revision", [path.parent.name for path in sorted(FROZEN.glob("*/export.zip.gz"))])
def test_a_frozen_zip_export_imports(revision, api):
    imported = api.post("/v1/campaigns/import", content=thawed(revision, "export.zip")).raise_for_status()
    path = f"{imported.headers['Location']}/measurements"
    assert_kept(json.loads(thawed(revision, "answers.json"))["answers"][path], api.get(path).json(), path)
