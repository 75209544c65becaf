"""Chosen times, stepped inputs and continued runs, from the ranking to the stored run."""

from functools import partial

import numpy as np
import pytest

from blade.worker import tasks
from tests.core.written.problems import DECAY, QUICK, SQUARE
from tests.support.campaigns import Lab, answer, body_of
from tests.support.lag import DIAL, LAG, TRUTH, driven, run_for


def test_a_plan_is_kept_through_an_export_and_its_steps_join_the_run(new_lab, api):
    lab = new_lab(**driven())
    planned = lab.take()
    assert all(len(one["t"]) == 6 and one["reason"] and one["point"] == {} for one in planned)
    assert lab.take() == lab.get("/suggestions")["items"] == planned

    moved = Lab(api, lab.path)
    body_of(api.post("/v1/campaigns/import", json=lab.get("/export")), 201)
    assert moved.take() == planned
    runs = [run_for(one) for one in planned]
    assert moved.post(runs) == moved.post(runs)
    stored, steps = moved.get("/measurements")["items"][0], planned[0]["inputs"]["u"]
    levels = dict(zip(stored["t"], stored["values"]["u"], strict=True))
    reached = {time: level for time, level in zip(*steps.values(), strict=True) if time <= stored["t"][-1]}
    assert stored["held"] == ["u"] and reached.items() <= levels.items()
    assert {one["name"]: one["mean"] for one in moved.model()["parameters"]} == pytest.approx(TRUTH, rel=0.03)


def test_each_instrument_continues_from_its_own_last_run(new_lab, monkeypatch):
    lab, rank, planned_after = new_lab(**driven(start="continue")), tasks.rank, {}

    def noting_the_rig(settings, measurements, posterior, state, *rest):
        ranking = rank(settings, measurements, posterior, state, *rest)
        last = state.rig and state.rig.last_run and state.rig.last_run.suggestion_id
        planned_after.update({str((one.t, one.inputs)): last for one in ranking.points})
        return ranking

    def take(instrument, size):
        batch = lab.take(instrument, size)
        return batch, {planned_after[str((one["t"], one["inputs"]))] for one in batch}

    monkeypatch.setattr(tasks, "rank", noting_the_rig)
    (first, last), _ = take("a", 2)
    [other], _ = take("b", 1)
    ids = lab.post([run_for(first), run_for(last, start=3), run_for(other, start=1)])["ids"]
    # The correction is the newest measurement, but not the last run.
    correct = partial(lab.client.post, f"{lab.path}/measurements/{ids[0]}/correct", json=run_for(first, 0.1))
    assert body_of(correct()) == body_of(correct())
    assert [lab.ask(name, 1)["status"] for name in "ab"] == ["computing"] * 2
    assert [take(name, 1)[1] for name in "bca"] == [{other["id"]}, {None}, {last["id"]}]
    assert all(run["continues"] for run in lab.get("/measurements")["items"])


def test_the_runs_after_a_failed_one_are_planned_again(api, monkeypatch):
    lab, rank, rigs = Lab(api, **driven(start="continue")), tasks.rank, []
    first, failed, *later = lab.take("a", 4)
    other = lab.take("b", 1)
    lab.report(failed, "failed")
    assert [lab.get(f"/suggestions/{one['id']}")["status"] for one in later] == ["withdrawn"] * 2
    assert (lab.take("a"), lab.take("b")) == ([first], other)

    monkeypatch.setattr(tasks, "rank", lambda *given: rigs.append(given[3].rig) or rank(*given))
    lab.post([run_for(first)])
    assert lab.ask("a", 2)["status"] == "computing"
    assert {one["id"] for one in lab.take("a", 2)}.isdisjoint(one["id"] for one in later)
    assert [(rig.last_run.suggestion_id, rig.queued) for rig in rigs] == [(first["id"], ())]


def test_a_run_comes_back_whole_from_its_arrays(api):
    lab, other = (Lab(api, system={"states": ["x"], "inputs": ["u"]}, design=None) for _ in range(2))
    run = {"t": [0, 1, 4], "values": {"x": [None, 0.8, 2], "u": [1, 1, 3]}, "held": ["u"], "continues": True}
    [sent] = lab.post([{"kind": "trajectory", "label": "well 3", **run}])["ids"]
    arrays = api.get(f"{lab.path}/measurements/{sent}/arrays.npz").content
    body_of(api.post(f"{other.path}/measurements", content=arrays), 201)
    assert other.get("/measurements")["items"][0].items() >= {"label": "well 3", **run}.items()
    header, row = api.get(f"{lab.path}/measurements.csv").text.splitlines()[:2]
    assert header.endswith(",label,held,continues") and row.endswith(",well 3,u,true")


@pytest.mark.parametrize(
    ("sections", "field", "cause"),
    [
        (driven(min_gap=2.5), "design.burst.min_gap", "take 12.5, and the duration is 10"),
        (driven({"u": DIAL | {"step": 3}}), "design.bounds.u.step", "wider than the range"),
        (driven({"u": DIAL | {"scale": "log"}}), "design.bounds.u.low", "can't reach 0"),
        (driven(steps={"x": 2}), "design.burst.steps", "'x' is no input"),
        (driven() | {"models": [LAG]}, "design.bounds", "a run needs a start for each state"),
    ],
)
def test_a_design_that_cannot_be_run_is_refused_with_the_cause(api, sections, field, cause):
    lab = Lab(api, **driven())
    for refusal in (api.post("/v1/campaigns", json=sections), api.patch(lab.path, json=sections)):
        detail = body_of(refusal, 422)["detail"]
        assert detail.startswith(field) and cause in detail


def test_a_bound_changes_its_form_by_a_patch(api):
    lab = Lab(api, **driven())
    for bound in ({"values": [0, 1]}, {"low": 1, "high": 9}, {"step": 2}):
        shown = lab.patch(design={"bounds": {"u": bound}})["design"]["bounds"]["u"]
        assert bound.items() <= shown.items()
    assert shown == {"low": 1, "high": 9, "scale": "linear", "step": 2}


def test_the_estimate_says_by_how_much_a_budget_fell_short(api):
    lab = Lab(api, library={"degree": 2}, inference=QUICK, stopping={"budget": 30})
    assert lab.run()["stop_reason"] == "budget"
    reached = lab.model()["metrics"]["total_error_bar"]
    assert lab.get()["estimated_remaining"] is None
    lab.patch(stopping={"total_error_bar": reached / 3})
    lab.model()
    estimate = lab.get()["estimated_remaining"]
    lab.patch(stopping={"budget": 500})
    assert lab.run()["stop_reason"] == "total_error_bar"
    finished = lab.get()
    assert finished["estimated_remaining"] == 0
    assert estimate / 2 < finished["measurement_count"] - 30 < 2 * estimate + 10


def test_a_campaign_ends_once_a_set_of_terms_is_probable_enough(api):
    lab = Lab(api, library={"degree": 2}, inference=QUICK, stopping={"probability": 0.9, "budget": 100})
    lab.post([answer(suggestion) for suggestion in lab.take(size=20)])
    assert lab.run()["stop_reason"] == "probability"
    assert [[term["name"] for term in one["terms"]] for one in lab.model()["equations"]] == [
        ["x", "x*y"],
        ["y", "x*y"],
    ]
    lab.patch(stopping={"probability": None})
    assert lab.batch()["status"] == "ready"


def test_a_campaign_ends_once_a_rival_is_probable_enough(api):
    design = {"bounds": {}, "burst": {"duration": 6, "samples": 4, "times": "chosen"}}
    sections = {
        "models": [SQUARE, DECAY],
        "inference": QUICK,
        "stopping": {"probability": 0.99, "budget": 20},
    }
    lab = Lab(api, system={"states": ["x"]}, design=design, **sections)
    while (batch := lab.batch(size=1))["status"] == "ready":
        [one] = batch["suggestions"]
        x = decay_at(one["t"], lab.get()["measurement_count"])
        lab.post([{"kind": "trajectory", "suggestion_id": one["id"], "t": one["t"], "values": {"x": x}}])
    leader = lab.model()["models"][0]
    assert (batch["stop_reason"], leader["name"]) == ("probability", DECAY["name"])
    assert leader["probability"] >= 0.99


def decay_at(t, seed):
    return np.random.default_rng(seed).normal(10 * np.exp(-0.5 * np.array(t)), 0.5).tolist()
