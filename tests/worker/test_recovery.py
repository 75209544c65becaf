"""Jobs that are lost, overtaken or fail, with this process as the worker."""

from blade.store import jobs, updates
from blade.worker import recovery, tasks
from tests.support.campaigns import body_of, point, points, terms_of


def lose_a_worker(database, queue="updates"):
    claim = jobs.claim_next(database, queue, lease_seconds=-1)
    recovery.sweep(database, max_attempts=3)
    return claim


def test_posts_during_an_update_become_one_next_update(new_lab, monkeypatch):
    monkeypatch.setattr("blade.store.state._REST_SECONDS", 600)
    lab = new_lab()
    database = lab.client.database
    lab.post(points(10))
    claim = jobs.claim_next(database, "updates", 60)
    seen = updates.read_inputs(database, lab.id).snapshot.state
    for measurement in points(5, seed=2):
        lab.post([measurement])
    assert jobs.claim_next(database, "updates", 60) is None
    updates.save_update(database, claim, seen, updates.UpdateOutcome(), 10)
    assert jobs.claim_next(database, "updates", 60) is None, "it rests until somebody asks"
    assert not lab.get("/model")["up_to_date"]
    assert jobs.has_queued(database, "updates")
    assert lab.client.work() == 1
    assert lab.model()["measurement_count"] == 15


def test_a_live_lease_is_left_alone_and_a_lapsed_one_cannot_save(new_lab):
    lab = new_lab()
    database = lab.client.database
    lab.post(points(12))
    lost = lose_a_worker(database)
    held = jobs.claim_next(database, "updates", 60)
    recovery.sweep(database, max_attempts=3)
    assert (held.job_id, held.attempts) == (lost.job_id, 2)
    assert jobs.renew(database, held, 60) and not jobs.renew(database, lost, 60)
    tasks.run_job(database, lost, 10, 60)
    assert lab.get()["model_version"] == 0
    tasks.run_job(database, held, 10, 60)
    assert lab.get()["model_version"] == 1


def test_the_attempt_cap_fails_visibly_and_keeps_the_last_good_model(new_lab):
    lab = new_lab()
    lab.post(points(25))
    good = lab.model()
    lab.post(points(1, seed=2))
    for _ in range(3):
        claim = lose_a_worker(lab.client.database)
    failed = lab.model()
    assert (failed["status"], failed["last_ready_version"], terms_of(failed)) == ("failed", 1, terms_of(good))
    assert "3 attempts" in failed["message"] and claim.job_id in failed["message"]
    assert lab.batch()["status"] == "ready"
    lab.patch(status="active")
    assert (lab.model()["status"], lab.model()["measurement_count"]) == ("ready", 26)


def test_what_was_posted_while_a_job_used_up_its_attempts_gets_its_own_update(new_lab):
    lab = new_lab()
    lab.post(points(25))
    lose_a_worker(lab.client.database)
    lab.post(points(1, seed=2))
    for _ in range(2):
        lose_a_worker(lab.client.database)
    assert lab.client.get(f"{lab.path}/models/1").json()["status"] == "failed"
    assert (lab.model()["status"], lab.model()["measurement_count"]) == ("ready", 26)


def test_a_forecast_that_keeps_losing_its_worker_fails_visibly(new_lab):
    lab = new_lab()
    lab.post(points(25))
    lab.model()
    asked = {"initial": {"x": 1, "y": 1}, "duration": 1}
    forecast = body_of(lab.client.post(f"{lab.path}/forecasts", json=asked), 202)
    for _ in range(3):
        lose_a_worker(lab.client.database, "forecasts")
    assert lab.get(f"/forecasts/{forecast['id']}")["status"] == "failed"


def test_a_term_undefined_on_the_data_is_named_and_retraction_cures_it(new_lab):
    lab = new_lab(library={"terms": ["log(x)"]})
    lab.post(points(25))
    [negative] = lab.post([point(-1, 1)])["ids"]
    assert lab.model()["status"] == "failed" and "log(x)" in lab.model()["message"]
    lab.retract(negative)
    assert lab.get("/model")["status"] == "computing"
    assert lab.model()["status"] == "ready"


def test_a_probability_that_is_already_met_ends_the_campaign(new_lab):
    lab = new_lab()
    lab.post(points(60))
    version = lab.model()["version"]
    lab.patch(stopping={"probability": 0.6})
    assert (lab.batch()["stop_reason"], lab.get()["model_version"]) == ("probability", version)


def test_a_fault_in_the_ranking_loses_no_model(new_lab, monkeypatch):
    monkeypatch.setattr(tasks, "rank", lambda *_: 1 / 0)
    lab = new_lab()
    lab.post(points(25))
    assert lab.model()["status"] == "ready"
    assert lab.batch()["status"] == "waiting" and "ZeroDivisionError" in lab.batch()["message"]


def test_a_ranking_that_was_given_up_is_tried_again_on_resuming(new_lab):
    lab = new_lab()
    for _ in range(3):
        lose_a_worker(lab.client.database)
    assert "3 attempts" in lab.batch()["message"]
    lab.patch(status="active")
    assert lab.batch()["status"] == "ready"


def test_a_ranking_for_settings_that_have_since_changed_is_never_handed_out(new_lab, monkeypatch):
    lab, rank = new_lab(), tasks.rank

    def narrow_meanwhile(*arguments):
        lab.patch(design={"bounds": {"x": [2, 3]}})
        return rank(*arguments)

    monkeypatch.setattr(tasks, "rank", narrow_meanwhile)
    lab.ask()
    tasks.run_job(lab.client.database, jobs.claim_next(lab.client.database, "updates", 60), 10, 60)
    assert lab.ask()["status"] == "computing"
    assert all(2 <= s["point"]["x"] <= 3 for s in lab.take())


def test_deleting_a_campaign_during_its_update_is_harmless(new_lab):
    lab = new_lab()
    claim = jobs.claim_next(lab.client.database, "updates", 60)
    lab.client.delete(lab.path)
    tasks.run_job(lab.client.database, claim, 10, 60)
    assert not jobs.renew(lab.client.database, claim, 60)
