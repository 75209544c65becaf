import httpx
import pytest

from tests.support.campaigns import TRUE_TERMS, Lab, points, terms_of
from tests.support.fixtures import migrated, open_api
from tests.support.processes import serve, worker
from tests.support.servers import children_of, descendants_of, is_running


def test_a_campaign_runs_through_postgresql_redis_and_a_celery_worker(postgres, own_redis):
    url = migrated(postgres.new_database())
    with (
        serve(env={"BLADE_DATABASE_URL": url, "BLADE_BROKER_URL": own_redis.url}) as live,
        # It never looks for jobs by itself, so only Celery's messages can start one.
        worker(url, own_redis.url, env={"BLADE_SWEEP_SECONDS": "3600"}) as celery,
        httpx.Client(base_url=live.url, timeout=90) as client,
    ):
        lab = Lab(client, stopping={"budget": 40})
        assert lab.run()["stop_reason"] == "budget"
        assert terms_of(lab.model()) == {
            target: pytest.approx(t, rel=0.02) for target, t in TRUE_TERMS.items()
        }
        assert children_of(live.pid) == []

        own_redis.kill()
        lab.post(points(5))
        assert not lab.get("/model", wait=0.5)["up_to_date"]
        own_redis.start()
        assert lab.model()["measurement_count"] == 45

        descendants = descendants_of(celery.pid)
        assert celery.stop() == 0
        assert not any(map(is_running, descendants))


def test_work_goes_on_while_redis_is_down(postgres, own_redis):
    url = migrated(postgres.new_database())
    own_redis.stop()
    with open_api(url, broker_url=own_redis.url) as api, worker(url, own_redis.url) as celery:
        lab = Lab(api)
        lab.post(points(25))
        assert lab.get("/model", wait=60)["status"] == "ready"
        assert api.app.state.service.broker_reachable is False
        assert celery.stop() == 0
