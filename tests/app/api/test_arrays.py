"""Fields as binary arrays: posted, stored, read back, corrected and exported."""

import io
import json
import zipfile

import numpy as np
import pytest
from sqlalchemy import func, select

from blade.store import arrays, tables
from blade.store.limits import Limits
from blade.store.updates import read_inputs
from tests.support import samples
from tests.support.fixtures import migrated, open_api
from tests.support.reading import saved, zipped

AXES = {"t": np.arange(5) / 2, "x": np.arange(9.0), "y": np.arange(7) / 4}
U = np.sqrt(np.arange(5 * 9 * 7, dtype=np.float32)).reshape(5, 9, 7)
U[:, 3, 4] = np.nan
PLANE = {"system": {"states": ["u"], "inputs": ["c"], "space": ["x", "y"]}}
FIELD = {**AXES, "u": U, "c": np.ones((1, 9, 7), np.uint8)}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """So that snapshots straddle them."""
    monkeypatch.setattr(arrays, "_CHUNK_BYTES", 200)


def npz(**members):
    return saved(lambda stream: np.savez(stream, **members))


def npy(array):
    return saved(lambda stream: np.save(stream, array))


def new_plane(api):
    return "/v1/campaigns/" + samples.send(api, "POST", "/v1/campaigns", PLANE)["id"]


def post(api, url, content, **headers):
    answer = api.post(f"{url}/measurements", content=content, headers=headers)
    assert answer.status_code == 201, answer.text
    return f"{url}/measurements/{answer.json()['ids'][0]}"


def downloaded(api, measurement):
    return np.load(io.BytesIO(api.get(f"{measurement}/arrays.npz").content))


def chunk_bytes(api):
    with api.database.read() as connection:
        return connection.scalar(select(func.sum(func.length(tables.array_chunks.c.content))))


def test_arrays_are_stored_once_as_they_are_and_reach_the_fit(any_api):
    api, url = any_api, new_plane(any_api)
    body = npz(**{**FIELD, "u": np.asfortranarray(U).astype(">f4"), "uncertainty.u": 0.5})
    measurement = post(api, url, body, **{"Idempotency-Key": "k"})
    assert post(api, url, body, **{"Idempotency-Key": "k"}) == measurement
    other = api.post(
        f"{url}/measurements", content=npz(**{**FIELD, "u": U + 1}), headers={"Idempotency-Key": "k"}
    )
    assert other.status_code == 409
    back = downloaded(api, measurement)
    assert (back["u"].dtype, back["uncertainty.u"]) == (np.float32, 0.5)
    np.testing.assert_array_equal(back["u"], U)

    assert api.delete(measurement).status_code == 204
    restored = [api.post(f"{measurement}/restore").json()["id"] for _ in range(2)]
    assert restored[0] == restored[1] and chunk_bytes(api) == U.nbytes + 63
    (field,) = read_inputs(api.database, url.rpartition("/")[2]).snapshot.measurements
    np.testing.assert_array_equal(field.grid("u"), U)
    assert api.patch(url, json={"system": {"space": ["x"]}}).status_code == 422
    assert api.delete(url).status_code == 204 and chunk_bytes(api) is None


def test_thinning_and_cuts_match_those_of_the_array(api):
    url = new_plane(api)
    listed = np.where(np.isnan(U), None, U.astype(float)).tolist()
    document = {"kind": "field", **{n: a.tolist() for n, a in AXES.items()}, "values": {"u": listed, "c": 2}}
    for measurement in (post(api, url, json.dumps(document)), post(api, url, npz(**FIELD))):
        assert api.get(measurement).json()["values"]["u"] == listed
        cut = api.get(f"{measurement}?max_samples=4&at=t:3").json()
        assert (cut["t"], cut["x"], cut["lengths"]) == ([1.5], [0, 3, 6], {"t": 5, "x": 9, "y": 7})
        np.testing.assert_array_equal(np.array(cut["values"]["u"], float), U[3:4, ::3, ::2])
        assert [api.get(f"{measurement}?at={cut}").status_code for cut in ("t:5", "z:0", "t")] == [422] * 3


def test_a_bundle_with_a_document_is_all_or_nothing_and_corrects_too(api):
    url = new_plane(api)
    field = {"kind": "field", **{n: {"$array": n} for n in AXES}, "values": {"u": {"$array": "u"}, "c": 1}}

    def bundle(document, u=U):
        members = {f"{name}.npy": npy(array) for name, array in {**AXES, "u": u}.items()}
        return zipped({"document.json": json.dumps(document), **members})

    refused = api.post(f"{url}/measurements", content=bundle([field, {**field, "t": [0, 1]}]))
    assert refused.json()["errors"][0]["field"] == "measurements.1.values.u" and chunk_bytes(api) is None
    measurement = post(api, url, bundle([field]))
    corrected = api.post(f"{measurement}/correct", content=bundle(field, U + 1)).json()["id"]
    np.testing.assert_array_equal(downloaded(api, f"{url}/measurements/{corrected}")["u"], U + 1)

    window = f"{url}/measurements/{corrected}/window"
    assert "every sample" in api.post(window, json={"start": 9}).json()["detail"]
    first, again = (api.post(window, json={"start": 0.4, "end": 1, "keep": False}).json() for _ in range(2))
    assert first == again and first["left_out"] == 2
    np.testing.assert_array_equal(downloaded(api, f"{url}/measurements/{first['id']}")["u"], U[[0, 3, 4]] + 1)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (
            npz(**{**FIELD, "u": U.transpose(0, 2, 1)}),
            "which is 5 by 9 by 7, but it is 5 by 7 by 9; transpose",
        ),
        (npz(**{**FIELD, "u": U[:1]}), "but it is 1 by 9 by 7"),
        (npz(**{**FIELD, "u": U * 1j}), "complex"),
        (npz(**{**FIELD, "u": np.full(U.shape, np.inf)}), "infinity"),
        (npz(**{**FIELD, "u": U.astype(str)}), "expected an array of numbers"),
        (npz(**{**FIELD, "u": U.astype(object)}), "pickled"),
        (npz(**{**FIELD, "y": AXES["y"] * np.nan}), "y.0"),
        (npz(t=AXES["t"], x=AXES["x"], u=U[..., 0], c=1), "in a plane and this one along a line"),
        (npz(**{**FIELD, "y": AXES["y"][:4], "u": U[..., :4], "c": 1}), "y: 4 positions are too few"),
        (npz(**{**FIELD, "x": 10 ** AXES["x"]}), "x: the positions are too uneven"),
        (npz(**FIELD)[:-300], "can't be opened"),
        (zipped({"u.npy": npy(U)[:-8]}), "shorter than its header says"),
        (zipped({"u.npy": npy(U), "document.json": '{"kind": {"$array": "u"}}'}), "only a field's values"),
        (zipped({"notes.txt": "hello"}), "no .npy array"),
        (zipped({"document.json": '{"values": {"$array": "v"}}'}), "no array 'v'"),
    ],
    ids=range(15),
)
def test_bad_arrays_are_refused_with_their_cause(shared_api, body, cause):
    url = new_plane(shared_api)
    answer = shared_api.post(f"{url}/measurements", content=body)
    shared_api.delete(url)
    assert answer.status_code == 422 and cause in answer.json()["detail"], answer.text


def test_limits_and_the_export_of_large_fields(tmp_path):
    limits = Limits(max_unpacked_bytes=20_000, max_text_values=400)
    with open_api(migrated(f"sqlite:///{tmp_path / 'blade.db'}"), limits) as api:
        url = new_plane(api)
        many_times = json.dumps([{"values": {"u": {"$array": "u"}}}] * 5)
        for bomb in ({"u.npy": npy(np.zeros((99, 99)))}, {"u.npy": npy(U), "document.json": many_times}):
            answer = api.post(f"{url}/measurements", content=zipped(bomb))
            assert answer.status_code == 413 and "BLADE_MAX_UNPACKED_BYTES" in answer.text

        first = post(api, url, npz(**FIELD))
        assert "arrays.npz" in api.get(first).json()["detail"]
        assert "arrays.npz" in api.get(f"{url}/measurements.csv").json()["detail"]
        as_text = api.get(f"{url}/export")
        post(api, url, npz(**{**FIELD, "u": -U}))
        api.delete(first)
        as_bundle = api.get(f"{url}/export")
        assert as_text.json()["format_version"] == 3 and zipfile.is_zipfile(io.BytesIO(as_bundle.content))
        for key, export, expected in (("a", as_text, [U]), ("b", as_bundle, [U, -U])):
            copies = [
                api.post("/v1/campaigns/import", content=export.content, headers={"Idempotency-Key": key})
                for _ in range(2)
            ]
            (copy,) = {answer.headers["Location"] for answer in copies}
            items = api.get(f"{copy}/measurements?max_samples=1").json()["items"]
            found = [downloaded(api, f"{copy}/measurements/{item['id']}")["u"] for item in items]
            np.testing.assert_array_equal(found, expected)
