"""The settings that the docs show are accepted, and their tables agree with the code."""

import json
from contextlib import suppress

import pytest

from blade.core import settings
from blade.core.acquisition import DesignState, rank
from blade.core.forecast import ForecastRequest, ForecastResult
from tests.docs.pages import blocks, table_under

SECTIONS = {
    "system": settings.SystemSettings,
    "library": settings.LibrarySettings,
    "design": settings.DesignSettings,
    "design.burst": settings.Burst,
    "acquisition": settings.AcquisitionSettings,
    "sensors": settings.SensorSettings,
    "inference": settings.InferenceSettings,
    "stopping": settings.StoppingSettings,
}


def campaign(sections):
    return settings.CampaignSettings.model_validate({"system": {"states": ["x"]}, "seed": 0} | sections)


@pytest.mark.parametrize("page", ["settings.md", "acquisition.md"])
def test_the_example_campaign_gives_a_first_batch(page):
    examples = [campaign(json.loads(block)) for block in blocks(page, "json")]
    assert examples
    for example in examples:
        size = example.acquisition.batch_size
        assert len(rank(example, [], None, DesignState(), size).points) == size


def test_the_inference_examples_are_accepted():
    [sampling], [recipe] = (map(json.loads, blocks(page, "json")) for page in ("sampling.md", "paper.md"))
    for section in (sampling["inference"], recipe):
        assert campaign({"inference": section}).inference.model_dump(exclude_unset=True) == section


@pytest.mark.parametrize("section", SECTIONS)
def test_every_setting_is_listed_with_its_default(section):
    rows, fields = table_under("settings.md", f"`{section}`"), SECTIONS[section].model_fields
    assert rows.keys() == fields.keys()
    for name, field in fields.items():
        stated = rows[name][0].strip("`")
        with suppress(ValueError):
            stated = json.loads(stated)
        if isinstance(field.default, int | float | str) or (
            isinstance(field.default, list) and field.default
        ):
            assert stated == field.default, name
        else:
            assert stated in ("", "none", "as convergence needs"), name


def test_every_prior_parameter_is_listed_with_its_default():
    listed = " ".join(cells[-1] for cells in table_under("sampling.md", "The posterior").values())
    for name, field in settings.PriorParameters.model_fields.items():
        assert listed.partition(f"`{name}`")[2].partition("(")[2].startswith(f"{field.default:g})"), name


def test_every_field_of_a_forecast_is_listed():
    request = table_under("forecasts.md", "The request") | table_under("forecasts.md", "PDEs")
    assert request.keys() == ForecastRequest.model_fields.keys()
    assert table_under("forecasts.md", "The result").keys() == ForecastResult.model_fields.keys()
