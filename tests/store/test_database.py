from concurrent.futures import ThreadPoolExecutor

import pytest

from blade.core.settings import CampaignSettings
from blade.store.campaigns import create_campaign, get_campaign
from blade.store.database import Database
from blade.store.errors import Unavailable
from blade.store.file_lock import locked
from blade.store.state import changing, read_state, reading
from tests.support.fixtures import migrated

SETTINGS = CampaignSettings.model_validate({"system": {"states": ["x"]}})


def add_one(database, campaign_id):
    with changing(database, campaign_id) as (_, state):
        state.spent_count += 1


def test_no_concurrent_change_is_lost(database, database_url):
    campaign_id, both = create_campaign(database, SETTINGS).id, [database, Database(database_url)]
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda i: add_one(both[i % 2], campaign_id), range(120)))
    both[1].close()
    assert get_campaign(database, campaign_id).spent.count == 120


def test_a_file_lock_excludes_others_until_it_is_left(tmp_path):
    path = str(tmp_path / "lock")
    with locked(path, 0), pytest.raises(TimeoutError), locked(path, 0.01):
        pass
    with locked(path, 0):
        pass


def test_a_read_sees_one_snapshot(database):
    campaign_id = create_campaign(database, SETTINGS).id
    with reading(database, campaign_id) as (connection, state):
        add_one(database, campaign_id)
        assert read_state(connection, campaign_id) == state


def test_commits_are_durable(database):
    query, durable = ("PRAGMA synchronous", 2) if database.is_sqlite else ("SHOW synchronous_commit", "on")
    with database.write() as connection:
        assert connection.exec_driver_sql(query).scalar() == durable


def test_an_outage_is_reported_and_a_restart_goes_unnoticed(own_postgres):
    database = Database(migrated(own_postgres.new_database()))
    campaign_id = create_campaign(database, SETTINGS).id
    own_postgres.kill()
    own_postgres.start()
    assert get_campaign(database, campaign_id).id == campaign_id
    own_postgres.stop()
    with pytest.raises(Unavailable):
        get_campaign(database, campaign_id)
    database.close()
