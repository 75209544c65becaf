"""A batch goes to the bench as a sheet, and comes back filled in."""

import csv
import io

from tests.support.campaigns import Lab, body_of
from tests.support.lag import driven


def sheet(lab, **query):
    text = lab.client.get(f"{lab.path}/batch.csv", params=query).text
    return list(csv.DictReader(io.StringIO(text.lstrip("\ufeff"))))


def send_back(lab, rows, status=201):
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0])
    writer.writeheader()
    writer.writerows(rows)
    return body_of(lab.client.post(f"{lab.path}/files", content=text.getvalue()), status)


def test_a_run_comes_back_with_its_steps_and_an_empty_one_stays_out(api):
    lab = Lab(api, **driven())
    first, second = lab.take()
    lab.take("other")
    rows = sheet(lab, instrument="rig")
    assert [row["reason"] for row in rows if row["reason"]] == [first["reason"], second["reason"]]
    assert "holds no values" in send_back(lab, rows, 422)["detail"]

    samples = [row for row in rows if row["suggestion_id"] == first["id"] and "sample" in row["action"]]
    for number, row in enumerate(samples):
        row["x"] = number + 0.5
    send_back(lab, rows)
    [from_sheet] = lab.get("/measurements")["items"]
    run = {"kind": "trajectory", "t": first["t"], "values": {"x": [row["x"] for row in samples]}}
    lab.post([{**run, "inputs": first["inputs"]}])
    posted = lab.get("/measurements")["items"][1]
    length = len(posted["t"])
    assert (from_sheet["held"], from_sheet["t"][:length]) == (["u"], posted["t"])
    assert {name: own[:length] for name, own in from_sheet["values"].items()} == posted["values"]
    assert [one["status"] for one in lab.get("/suggestions")["items"][:2]] == ["measured", "pending"]


def test_a_start_is_no_reading_and_a_label_is_no_formula(api):
    design = {"pool": {"x": [7, 8], "well": ["=A1", "=A2"]}, "burst": {"duration": 2, "samples": 5}}
    lab = Lab(api, system={"states": ["x"], "units": {"x": "mM", "t": "s"}}, design=design)
    first, _ = lab.take()
    rows = sheet(lab)
    assert [row["t (s)"] for row in rows] == ["0.0", "0.5", "1.0", "1.5", "2.0"] * 2
    assert {row["well"] for row in rows} == {"'=A1", "'=A2"}
    for row, reading in zip(rows[1:], [4, 3, 2, 1], strict=False):
        row["x (mM)"] = reading
    send_back(lab, rows)
    [run] = lab.get("/measurements")["items"]
    assert (run["suggestion_id"], run["label"]) == (first["id"], rows[0]["well"])
    assert (run["t"], run["values"]) == ([0.5, 1, 1.5, 2], {"x": [4, 3, 2, 1]})


def test_points_come_back_as_answers(api):
    lab = Lab(api)
    suggested = lab.take(size=3)
    rows = sheet(lab)
    for row in rows[:2]:
        row.update(x_t=1, y_t=2)
    send_back(lab, rows)
    stored = [(one["suggestion_id"], one["values"]) for one in lab.get("/measurements")["items"]]
    assert stored == [(one["id"], {**one["point"], "x_t": 1, "y_t": 2}) for one in suggested[:2]]
