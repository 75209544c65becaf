from benchmarks.faults.deployments import embedded, scaled_out
from benchmarks.faults.instruments import Ledger
from benchmarks.faults.run import Outcome, audit, fault_run


def assert_unharmed(outcome):
    assert outcome.complaints == []
    assert (outcome.lost, outcome.surplus, outcome.current_models) == (0, 0, 2)
    assert outcome.acknowledged > 20
    assert outcome.retries > 0


def test_killing_each_part_loses_nothing(postgres, redis_url):
    # The fixtures only skip this where the servers are missing. The run kills servers of its own.
    with scaled_out(copies=1) as deployment:
        outcome = fault_run(deployment, kills=6, freezes=0, campaign_count=2)
    assert len(outcome.kills) == 6
    assert_unharmed(outcome)


def test_killing_the_embedded_service_loses_nothing():
    with embedded() as deployment:
        assert_unharmed(fault_run(deployment, kills=2, freezes=1, campaign_count=2))


def test_the_audit_notices_a_loss_a_double_and_a_missing_model(api):
    api.base_url = "http://localhost/v1"
    campaign = api.post("/campaigns", json={"system": {"states": ["x"]}}).json()["id"]
    values = {"x": 1.0, "x_t": 2.0}
    twice = {"measurements": [{"kind": "point", "values": values}] * 2}
    first, _ = api.post(f"/campaigns/{campaign}/measurements", json=twice).json()["ids"]
    api.work()
    outcome = Outcome()
    audit(api, campaign, [Ledger(campaign, [(first, values), ("never stored", values)])], outcome)
    assert (outcome.lost, outcome.surplus, outcome.current_models) == (1, 1, 0)
