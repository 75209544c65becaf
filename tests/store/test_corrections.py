from tests.support.campaigns import Lab, answer, body_of, point, points


def act(lab, measurement_id, action, body=None, status=200):
    sent = lab.client.post(f"{lab.path}/measurements/{measurement_id}/{action}", json=body)
    return body_of(sent, status)


def in_fit(lab):
    return {one["id"]: one["values"] for one in lab.get("/measurements", retracted=False)["items"]}


def test_a_correction_and_its_undoing_leave_each_model_traceable(new_lab):
    lab = new_lab(design=None)
    wrong, *others = lab.post([point(2, 3), *points(20)])["ids"]
    lab.model()
    right = act(lab, wrong, "correct", point(20, 3))["id"]
    assert act(lab, wrong, "correct", point(20, 3))["id"] == right
    assert right in act(lab, wrong, "correct", point(21, 3), 409)["detail"]
    assert in_fit(lab)[right] == point(20, 3)["values"] and wrong not in in_fit(lab)
    lab.model()

    again = act(lab, wrong, "restore")["id"]
    assert act(lab, wrong, "restore")["id"] == act(lab, again, "restore")["id"] == again
    assert in_fit(lab)[again] == point(2, 3)["values"] and lab.model()["measurement_count"] == 21
    used = [set(lab.get(f"/models/{version}/inputs")["measurement_ids"]) for version in (1, 2, 3)]
    assert used == [{own, *others} for own in (wrong, right, again)]


def test_a_refused_correction_changes_nothing(new_lab):
    lab = new_lab()
    [stored] = lab.post([point(2, 3)])["ids"]
    before = lab.get()
    refusal = act(lab, stored, "correct", {"kind": "point", "values": {"z": 1}}, 422)
    assert refusal["detail"].startswith("values: 'z' is unknown")
    assert lab.get() == before and list(in_fit(lab)) == [stored]
    act(lab, "nothing", "restore", status=404)


def test_a_restored_answer_counts_for_its_suggestion_and_the_budget_again(new_lab):
    lab = new_lab(stopping={"budget": 1})
    [suggestion] = lab.take()
    [stored] = lab.post([answer(suggestion)])["ids"]
    act(lab, stored, "retract", status=204)
    assert lab.get()["status"] == "active"
    restored = act(lab, stored, "restore")["id"]
    corrected = act(lab, restored, "correct", point(2, 3))["id"]
    assert lab.get(f"/measurements/{corrected}")["suggestion_id"] == suggestion["id"]
    assert lab.get(f"/suggestions/{suggestion['id']}")["status"] == "measured"
    assert (lab.get()["stop_reason"], lab.get()["spent"]["count"]) == ("budget", 1)


def test_versions_stay_linked_in_an_export(api):
    lab = Lab(api)
    [stored] = lab.post([point(2, 3)])["ids"]
    act(lab, stored, "correct", point(20, 3))
    imported = Lab(api, api.post("/v1/campaigns/import", json=lab.get("/export")).headers["Location"])
    act(imported, stored, "restore")
    assert list(in_fit(imported).values()) == [point(2, 3)["values"]]


def test_what_no_longer_fits_is_not_restored(api):
    lab = Lab(api, design=None)
    [stored] = lab.post([point(2, 3)])["ids"]
    lab.retract(stored)
    lab.patch(system={"states": ["z"]})
    assert "no longer fits" in act(lab, stored, "restore", status=409)["detail"]


def test_a_point_of_a_large_post_is_corrected_without_touching_its_neighbours(api):
    lab = Lab(api, design=None)
    ids = lab.post(points(3000))["ids"]
    right = act(lab, ids[5], "correct", point(20, 3))["id"]
    assert right not in ids and lab.get()["measurement_count"] == 3000
    assert [one["id"] for one in lab.get("/measurements", retracted=True)["items"]] == [ids[5]]
