"""A worker that keeps campaigns in memory must see exactly what a new process would read."""

import operator
import random
from dataclasses import replace

import numpy as np
import pytest

from blade.store import posting, snapshots, updates
from blade.store.backup import open_backup, restore_backup, write_backup
from blade.store.demand import read_demand
from blade.store.tables import campaigns
from blade.store.versions import as_lists, pool_of
from blade.worker import tasks
from blade.worker.cache import CampaignCache
from tests.core.written.problems import QUICK
from tests.support.campaigns import Lab, answer, body_of, point, points, pool, terms_of
from tests.support.jobs import claim_now, expire_leases, work

FIXED = {"library": {"degree": 2}, "inference": QUICK}


def assert_same_as_cold(lab, cache):
    database = lab.client.database
    warm = updates.read_inputs(database, lab.id, cache.get(lab.id)).snapshot
    cold = updates.read_inputs(database, lab.id).snapshot
    for name in ("ids", "answered", "settings_key"):
        assert getattr(warm, name) == getattr(cold, name)
    assert list(warm.measurements) == list(cold.measurements)
    np.testing.assert_equal(vars(warm.measurements.points), vars(cold.measurements.points))
    assert as_lists(pool_of(warm.settings)) == as_lists(pool_of(cold.settings))
    assert read_demand(database, warm) == read_demand(database, cold)


def fitted_lab(api, cache, count=30, **sections):
    lab = Lab(api, **FIXED, **sections)
    lab.post(points(count))
    work(api.database, cache=cache)
    return lab


def test_only_new_measurements_are_parsed(api, monkeypatch):
    cache, parsed, parse = CampaignCache(2**26), [], snapshots.measurement_in
    lab = fitted_lab(api, cache)
    before = cache.get(lab.id).snapshot
    monkeypatch.setattr(snapshots, "measurement_in", lambda *given: parsed.append(given) or parse(*given))
    lab.post(points(2, seed=2))
    work(api.database, cache=cache)
    assert all(map(operator.is_, before.measurements, cache.get(lab.id).snapshot.measurements))
    lab.retract(before.ids[3])
    work(api.database, cache=cache)
    assert (len(parsed), lab.get("/model")["measurement_count"]) == (2, 31)


def test_a_campaign_is_updated_as_it_goes_but_ends_on_a_full_search(api):
    cache = CampaignCache(2**26)
    lab, updated = fitted_lab(api, cache, 200, stopping={"budget": 202}), []
    for seed in (2, 3):
        lab.post(points(1, seed=seed))
        work(api.database, cache=cache)
        updated.append(cache.get(lab.id).discovery.is_update)
    assert updated == [True, False] and lab.get("/model")["measurement_count"] == 202


def test_workers_that_take_turns_follow_every_kind_of_change(any_api, monkeypatch):
    monkeypatch.setattr(posting, "POINTS_IN_A_BLOCK", 5)
    api, chance, caches = any_api, random.Random(0), [CampaignCache(2**26) for _ in range(2)]
    lab, suggested = fitted_lab(api, caches[0], design={"pool": pool(200)}), []

    def any_id(retracted=False):
        return chance.choice(lab.get("/measurements", retracted=retracted, limit=1000)["items"])["id"]

    def act(action, retracted=False, **body):
        body_of(api.post(f"{lab.path}/measurements/{any_id(retracted)}/{action}", **body))

    def answer_some():
        suggested.extend(lab.take(size=4))
        expire_leases(api.database, lab.id)
        lab.post([answer(one) for one in chance.sample(suggested, 3)])

    def post_a_block():
        body = {"measurements": points(8, chance.random())}
        lines = iter([api.build_request("POST", "/", json=body).content.ljust(1_000_001)])
        body_of(api.post(f"{lab.path}/measurements", content=lines), 201)

    changes = [
        answer_some,
        post_a_block,
        lambda: lab.retract(any_id()),
        lambda: lab.retract(lab.post([answer(suggested[0]) | {"uncertainty": {"x_t": 1}}])["ids"][0]),
        lambda: lab.post([answer(suggested[-1]) | {"uncertainty": {"y_t": chance.uniform(0.1, 0.2)}}]),
        lambda: act("correct", json=point(chance.uniform(1, 9), 2)),
        lambda: act("restore", retracted=True),
        lambda: lab.post([point(1, 2), {"kind": "point", "values": {"z": 1}}], status=422),
        lambda: lab.patch(seed=chance.randrange(99)),
        lambda: body_of(api.post(f"{lab.path}/pool", json={"pool": pool(5, chance.random())})),
    ]
    for change in [*changes, *chance.sample(changes, len(changes))]:
        change()
        for cache in caches:
            assert_same_as_cold(lab, cache)
        work(api.database, cache=chance.choice(caches))
    assert all(cache.get(lab.id) for cache in caches)


def test_a_kept_fit_gives_way_to_another_workers_news(api):
    cache = CampaignCache(2**26)
    lab = fitted_lab(api, cache)
    kept, other_law = cache.get(lab.id), points(300, seed=3)
    for one in other_law:
        one["values"]["x_t"] += 0.05 * one["values"]["y"] ** 2
    resumed = []
    for posted in (points(1, seed=2), other_law):
        lab.post(posted)
        work(api.database)
        lab.post([point(3, 3)])
        resumed.append(updates.read_inputs(api.database, lab.id, kept).earlier)
    assert resumed[0] is kept.discovery
    assert resumed[1].version == lab.get()["model_version"]


def test_the_model_that_a_budget_ends_on_comes_from_a_full_search(api):
    cache, were_updates = CampaignCache(2**26), []
    lab = fitted_lab(api, cache, count=100, stopping={"budget": 102})
    for one in points(2, seed=2):
        lab.post([one])
        work(api.database, cache=cache)
        were_updates.append(cache.get(lab.id).discovery.is_update)
    assert were_updates == [True, False]


def test_a_post_that_is_rolled_back_leaves_no_trace(api, monkeypatch):
    cache = CampaignCache(2**26)
    lab = fitted_lab(api, cache)
    with monkeypatch.context() as patch:
        patch.setattr(posting, "_settle_leases", lambda *_: assert_same_as_cold(lab, cache) or 1 / 0)
        lab.post([point(1, 1)], status=500)
    lab.post([point(2, 2)])
    assert_same_as_cold(lab, cache)


def test_an_edited_export_under_the_same_id_is_read_afresh(api):
    cache = CampaignCache(2**26)
    lab = fitted_lab(api, cache, design={"pool": pool(20)})
    export, key = lab.get("/export"), cache.get(lab.id).snapshot.settings_key
    for record in export["measurements"]:
        record["measurement"]["values"]["x_t"] *= 2
    export["pool_parts"][0]["x"][5] = 7.0
    api.delete(lab.path)
    assert body_of(api.post("/v1/campaigns/import", json=export), 201)["id"] == lab.id
    work(api.database, cache=cache)
    assert terms_of(lab.get("/model"))["x_t"]["x"] == pytest.approx(2, rel=0.02)
    assert cache.get(lab.id).snapshot.settings_key != key


def test_a_campaign_that_went_another_way_after_a_backup_is_read_afresh(api, tmp_path):
    cache = CampaignCache(2**26)
    lab = fitted_lab(api, cache)
    write_backup(api.database, tmp_path / "backup.db")
    lab.post([point(1, 1)])
    work(api.database, cache=cache)
    with api.database.write() as connection:
        connection.execute(campaigns.delete())
    with open_backup(tmp_path / "backup.db") as backup:
        restore_backup(backup, api.database)
    lab.post([point(2, 2)])
    work(api.database)
    assert_same_as_cold(lab, cache)


def test_a_result_that_was_not_saved_is_not_kept(api):
    lab, cache = Lab(api, **FIXED), CampaignCache(2**26)
    lab.post(points(30))
    tasks.run_job(api.database, replace(claim_now(api.database), token="lost"), 10, 60, cache=cache)
    assert cache.get(lab.id) is None


def test_the_campaigns_updated_longest_ago_give_way(api):
    roomy = CampaignCache(2**26)
    first, second, third = (roomy.get(fitted_lab(api, roomy).id) for _ in range(3))
    large = replace(third, snapshot=replace(third.snapshot, measurement_bytes=3 * first.nbytes))
    cache = CampaignCache(int(2.5 * first.nbytes))
    for fitted in (first, second, first, third):
        cache.keep(fitted)
    ids = [one.snapshot.state.id for one in (first, second, third)]
    assert [cache.get(own) is not None for own in ids] == [True, False, True]
    cache.keep(large)
    assert [cache.get(own) is not None for own in ids] == [True, False, False]


def test_a_campaign_that_is_slow_to_read_stays_in_the_queue_that_has_it(api):
    cache = CampaignCache(2**26)
    lab = fitted_lab(api, cache)
    cache.keep(replace(cache.get(lab.id), cold_seconds=60))
    lab.post([point(1, 1)])
    work(api.database, cache=cache)
    lab.post([point(2, 2)])
    assert lab.get()["job"]["queue"] == "long"
