"""The page on written models: its examples run, and its tables name every field."""

import json

from blade.core.settings import CampaignSettings, ModelSettings, ParameterSettings
from tests.docs.pages import blocks, table_under


def test_the_examples_work():
    [campaign], [script] = blocks("models.md", "json"), blocks("models.md", "python")
    assert CampaignSettings.model_validate(json.loads(campaign)).models[0].name == "one compartment"
    names = {}
    exec(script, names)
    assert names["result"].status == "ready" and not names["result"].warnings


def test_every_field_is_listed():
    assert table_under("models.md", "A model").keys() == ModelSettings.model_fields.keys()
    assert table_under("models.md", "Parameters").keys() == ParameterSettings.model_fields.keys()


def test_the_example_of_growth(capsys):
    exec(blocks("growth.md", "python")[0], {})
    assert " S/(K+S) " in capsys.readouterr().out
