import pytest

from blade.core.acquisition.stopping import precision_stop
from blade.core.results.documents import Equation, Metrics, ModelDocument, TermEstimate
from blade.core.settings import StoppingSettings

TARGET, TOLERANCE = StoppingSettings(total_error_bar=0.01), StoppingSettings(tolerance=0.3)


def model(count, error_bar, terms=("x",)):
    estimates = [
        TermEstimate(name=name, coefficient=1, std=0, interval=(1, 1), inclusion=1) for name in terms
    ]
    return ModelDocument(
        status="ready",
        measurement_count=count,
        equations=[Equation(target="x_t", text="", latex="", terms=estimates)],
        metrics=Metrics(total_error_bar=error_bar, mse=0, aic=0),
    )


def test_a_precision_is_reached_once_the_terms_have_held_for_a_batch():
    assert precision_stop(TARGET, [model(20, 0.5), model(30, 0.009)]) == "total_error_bar"
    assert precision_stop(StoppingSettings(), [model(20, 0.009), model(30, 0.009)]) is None


@pytest.mark.parametrize(
    "history",
    [
        pytest.param([], id="no model"),
        pytest.param([model(30, 0.001)], id="one model"),
        pytest.param([model(20, 0.02), model(30, 0.011)], id="not precise enough"),
        pytest.param([model(20, 0.001, ["y"]), model(30, 0.001)], id="new terms"),
        pytest.param([model(20, 0.001), model(25, 0.001, ["y"]), model(30, 0.001)], id="wavering terms"),
        pytest.param([model(20, 0.0, []), model(30, 0.0, [])], id="empty"),
        pytest.param([model(30, 0.001), model(30, 0.001)], id="refit"),
        pytest.param([model(40, 0.001), model(30, 0.001)], id="retraction"),
        pytest.param([model(20, 0.001), ModelDocument(status="failed", measurement_count=30)], id="failed"),
    ],
)
def test_a_precision_is_not_reached_by(history):
    assert precision_stop(TARGET, history) is None


def test_tolerance_is_the_change_as_a_share_of_the_new_value():
    assert precision_stop(TOLERANCE, [model(20, 1.29), model(30, 1.0)]) == "tolerance"
    assert precision_stop(TOLERANCE, [model(20, 1.31), model(30, 1.0)]) is None
    assert precision_stop(TOLERANCE, [model(20, 0.5), model(30, 1.0)]) is None


def test_single_measurements_stop_a_campaign_no_sooner_than_whole_batches():
    history = [model(count, 1 / count) for count in range(5, 60)]
    stops = [
        history[end].measurement_count for end in range(55) if precision_stop(TOLERANCE, history[: end + 1])
    ]
    assert stops[0] == 44
    assert precision_stop(TOLERANCE, history[:2], batch_size=1) == "tolerance"
