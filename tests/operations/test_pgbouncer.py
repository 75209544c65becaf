from concurrent.futures import ThreadPoolExecutor

from tests.support.campaigns import Lab, points
from tests.support.fixtures import migrated, open_api


def test_a_campaign_runs_through_a_pooler_in_transaction_mode(postgres, pgbouncer):
    url = migrated(postgres.new_database().replace(f":{postgres.port}/", f":{pgbouncer.port}/"))
    with open_api(url) as api, ThreadPoolExecutor(9) as threads:
        labs = [Lab(api) for _ in range(8)]
        list(threads.map(lambda lab: [lab.post([one]) for one in points(25)], labs))
        poll = threads.submit(labs[-1].get, "/model", wait=60)
        api.work()
        assert (poll.result()["status"], poll.result()["measurement_count"]) == ("ready", 25)
        assert api.get("/readyz").is_success
        with api.database.write() as connection:
            assert connection.exec_driver_sql("SHOW lock_timeout").scalar() == "5s"


def test_a_direct_connection_still_prepares_its_statements(postgres):
    with open_api(migrated(postgres.new_database())) as api, api.database.read() as connection:
        for _ in range(10):
            count = connection.exec_driver_sql("SELECT count(*) FROM pg_prepared_statements").scalar()
        assert count > 0
