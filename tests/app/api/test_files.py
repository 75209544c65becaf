import csv
import gzip
import io

import pytest

from blade.core import fit
from blade.store.limits import Limits
from tests.support.fixtures import migrated, open_api
from tests.support.oscillator import as_csv, coefficients_in, is_true

FILE = as_csv()


def create(api, **settings):
    answer = api.post("/v1/campaigns", json={"system": {"states": ["x", "y"]}, **settings})
    return f"/v1/campaigns/{answer.json()['id']}"


def count(api, campaign):
    return api.get(campaign).json()["measurement_count"]


def test_file_becomes_a_model_and_downloads(any_api):
    api, campaign = any_api, create(any_api)
    assert api.get(f"{campaign}/model.py").status_code == 409
    posted = api.post(f"{campaign}/files", files={"file": ("run.csv", FILE)})
    assert posted.status_code == 201 and posted.json()["report"]["file"] == "run.csv"
    api.work()
    found = coefficients_in(api.get(f"{campaign}/model").json())
    assert is_true(found)
    table = api.get(f"{campaign}/model.csv")
    assert table.headers["content-disposition"] == 'attachment; filename="model_1.csv"'
    assert [float(row["coefficient"]) for row in csv.DictReader(io.StringIO(table.text))] == [
        value for terms in found.values() for value in terms.values()
    ]
    namespace = {}
    exec(api.get(f"{campaign}/model.py?version=1").text, namespace)
    assert namespace["equations"](1, 0) == (0, found["y_t"]["x"])
    assert api.get(f"{campaign}/model.tex").text.startswith("\\begin{align*}")
    assert api.get(f"{campaign}/model.tex?version=9").status_code == 404


def test_measurements_download_leaves_out_the_retracted(api):
    campaign = create(api)
    kept, retracted = (api.post(f"{campaign}/files", content=FILE).json()["ids"][0] for _ in range(2))
    api.delete(f"{campaign}/measurements/{retracted}")
    rows = list(csv.DictReader(io.StringIO(api.get(f"{campaign}/measurements.csv").text)))
    assert len(rows) == 201 and {row["measurement"] for row in rows} == {kept}


def test_dry_run_reports_and_stores_nothing(api):
    campaign = create(api)
    answer = api.post(f"{campaign}/files?dry_run=true", content=FILE)
    assert (answer.status_code, answer.json()["ids"], answer.json()["report"]["rows"]) == (200, [], 201)
    assert api.post(f"{campaign}/files?dryrun=true", content=FILE).status_code == 422
    assert count(api, campaign) == 0


def test_repeat_stores_once_and_another_file_or_option_conflicts(api):
    campaign, key = create(api), {"Idempotency-Key": "a"}
    first = api.post(f"{campaign}/files", content=FILE, headers=key)
    again = api.post(f"{campaign}/files", files={"upload": ("run.csv", FILE)}, headers=key)
    assert (again.status_code, again.json()["ids"]) == (201, first.json()["ids"])
    assert api.post(f"{campaign}/files", content=FILE + "11,0,0\n", headers=key).status_code == 409
    assert api.post(f"{campaign}/files?step=1", content=FILE, headers=key).status_code == 409
    assert count(api, campaign) == 1


@pytest.mark.parametrize(
    ("sent", "field"),
    [
        ({"content": b""}, "file"),
        ({"content": "t,x\n0,1\n1,2\n"}, "states"),
        ({"content": "t;x;y\n0;1,234;1\n1;2,345;2\n"}, "decimal"),
        ({"content": "suggestion_id,x,y,x_t,y_t\n,1,2,3,4\nnever,5,6,7,8\n"}, "file"),
        ({"files": {"a": ("a.csv", FILE), "b": ("b.csv", FILE)}}, "file"),
        ({"files": {"file": ("a.csv", FILE)}, "data": {"dry_run": "true"}}, "file"),
    ],
)
def test_refused_file_names_the_field_and_stores_nothing(api, sent, field):
    campaign = create(api)
    answer = api.post(f"{campaign}/files", **sent)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, field)
    assert count(api, campaign) == 0


@pytest.mark.parametrize("query", ["columns=x=prey&columns=y=%233", "states=prey,predator"])
def test_options_map_columns_to_the_campaigns_names(api, query):
    answer = api.post(f"{create(api)}/files?{query}", content=as_csv("t,prey,predator"))
    assert [column["name"] for column in answer.json()["report"]["columns"]] == ["t", "x", "y"]


def test_limits_are_named(tmp_path):
    limits = Limits(max_unpacked_bytes=50_000, max_pool_points=10, max_library_terms=8)
    with open_api(migrated(f"sqlite:///{tmp_path / 'blade.db'}"), limits) as api:
        answer = api.post(f"{create(api)}/files", content=gzip.compress(b"0,0,0\n" * 10_000))
        assert answer.status_code == 413 and "BLADE_MAX_UNPACKED_BYTES" in answer.json()["detail"]
        assert "BLADE_MAX_POOL_POINTS" in api.post("/v1/files/pool", content=FILE).json()["detail"]
        answer = api.post("/v1/campaigns/from-file?degree=3", content=FILE)
        assert "BLADE_MAX_LIBRARY_TERMS" in answer.json()["detail"]
        assert len(api.get("/v1/campaigns").json()["items"]) == 1


def test_campaign_from_a_file_has_the_model_of_a_local_fit(api, tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(as_csv("Time (s),x (m),y (m/s)"))
    assert api.post("/v1/files/preview", content=path.read_bytes()).json()["system"]["units"]["y"] == "m/s"
    assert api.get("/v1/campaigns").json()["items"] == []
    first, again = (
        api.post(
            "/v1/campaigns/from-file?filename=run.csv",
            content=path.read_bytes(),
            headers={"Idempotency-Key": "a"},
        )
        for _ in range(2)
    )
    assert (first.status_code, first.json()["campaign"]["name"]) == (201, "run.csv")
    assert again.json()["ids"] == first.json()["ids"]
    api.work()
    assert coefficients_in(api.get(first.headers["Location"] + "/model").json()) == fit(path).coefficients


def test_refused_file_leaves_no_campaign(api):
    too_narrow = "t,x,u\n" + "".join(f"{t},{x},{t * x}\n" for t in range(4) for x in range(5))
    assert "too few" in api.post("/v1/campaigns/from-file", content=too_narrow).json()["detail"]
    assert api.get("/v1/campaigns").json()["items"] == []


def test_pool_is_read_and_extended(api):
    pool = api.post("/v1/files/pool", content="well,x,y\nA1,1,2\nA2,3,4\n").json()["pool"]
    campaign, more = create(api, design={"pool": pool}), "X;Y;Well\n5,5;6;B1\n"
    assert api.post(f"{campaign}/pool/files?dry_run=true", content=more).status_code == 200
    assert api.post(f"{campaign}/pool/files", content=more).json()["added"] == 1
    assert api.get(f"{campaign}/pool").json()["pool"] == {
        "well": ["A1", "A2", "B1"],
        "x": [1, 3, 5.5],
        "y": [2, 4, 6],
    }
    assert api.post(f"{create(api)}/pool/files", content=more).status_code == 409


def test_unknown_campaign(api):
    assert api.post("/v1/campaigns/none/files", content=FILE).status_code == 404
    assert api.get("/v1/campaigns/none/measurements.csv").status_code == 404


def test_window_and_label_choose_what_is_stored(api):
    runs = {name: {"t": [0, 1, 2, 3], "x": [n, 5, 3, 2], "y": [1, 4, n, 9]} for n, name in enumerate("abc")}
    campaign = create(api)
    posted = api.post(f"{campaign}/files?label=a&label=c&start=1&end=2", json=runs).json()
    stored = [api.get(f"{campaign}/measurements/{own}").json() for own in posted["ids"]]
    assert [(run["label"], run["t"], run["values"]["y"]) for run in stored] == [
        ("a", [1, 2], [4, 0]),
        ("c", [1, 2], [4, 2]),
    ]
    refused = api.post(f"{campaign}/files?label=d", json=runs)
    assert (refused.status_code, refused.json()["errors"][0]["field"], count(api, campaign)) == (
        422,
        "label",
        2,
    )


@pytest.mark.parametrize(
    ("query", "grows"),
    [
        ("", True),
        ("degree=1", False),
        ("term=sin(K*t)&constant=K=1..&grow=true", True),
        ("grow=false", False),
    ],
)
def test_a_campaign_from_a_file_grows_unless_its_terms_are_listed(shared_api, query, grows):
    for content in (FILE, "u,u_x,u_t\n1,2,3\n4,5,7\n"):
        created = shared_api.post(f"/v1/campaigns/from-file?{query}", content=content)
        shared_api.delete(created.headers["Location"])
        library = created.json()["campaign"]["library"]
        assert library["grow"] == grows
        assert [own["bounds"] for own in library["constants"].values()] == [[1, None]] * ("K" in query)
