from blade.store import dispatch, jobs
from tests.support.campaigns import Lab, points


def test_a_job_is_sent_once_and_again_only_if_the_broker_lacks_it(any_api, monkeypatch):
    database, labs = any_api.database, [Lab(any_api) for _ in range(3)]
    sent = [dispatch.take_unsent(database), dispatch.take_unsent(database)]
    assert [[job.campaign_id for job in each] for each in sent] == [[lab.id for lab in labs], []]
    assert dispatch.lost_messages(database, {"updates": 0}) == [], "they may still be on their way"
    monkeypatch.setattr(dispatch, "_IN_TRANSIT_SECONDS", -1)
    assert dispatch.lost_messages(database, {"updates": 3, "long": 0}) == []
    assert len(dispatch.lost_messages(database, {"updates": 1})) == 2
    dispatch.mark_unsent(database, [sent[0][1].number])
    assert dispatch.take_unsent(database) == [sent[0][1]]


def test_a_second_message_or_one_for_another_queue_claims_nothing(any_api):
    job = Lab(any_api).get()["job"]["id"]
    claims = [jobs.claim_next(any_api.database, queue, 60, job) for queue in ("long", "updates", "updates")]
    assert [claim and claim.job_id for claim in claims] == [None, job, None]


def test_the_time_of_an_update_chooses_the_queue_of_the_next(any_api, monkeypatch):
    lab, queues = Lab(any_api, design=None), []
    for seconds in (0, 10, 0.1, 0):
        lab.post(points(1, seed=len(queues)))
        queues.append(lab.get()["job"]["queue"])
        monkeypatch.setattr("blade.worker.tasks.time.process_time", iter([0, seconds]).__next__)
        any_api.work()
    assert queues == ["updates", "updates", "long", "updates"]
    assert lab.get()["job"] is None
    assert {(job["status"], job["progress"]) for job in lab.get("/jobs")["items"]} == {("done", 1)}
