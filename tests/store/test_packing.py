from dataclasses import fields, is_dataclass

import numpy as np
from pydantic import TypeAdapter

from blade.core.inference.discovery import discover
from blade.core.measurements import Point
from blade.core.settings import CampaignSettings
from blade.store.packing import pack, unpack
from blade.store.posterior_packing import pack_posterior, unpack_posterior
from tests.support.campaigns import points


def assert_same(one, other):
    if is_dataclass(one):
        assert type(one) is type(other)
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, tuple):
        assert isinstance(other, tuple)
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(one, other)


def test_a_posterior_comes_back_exactly():
    settings = CampaignSettings.model_validate({"system": {"states": ["x", "y"]}, "seed": 0})
    posterior = discover(settings, TypeAdapter(list[Point]).validate_python(points(20))).posterior
    assert_same(posterior, unpack_posterior(pack_posterior(posterior)))


def test_empty_transposed_and_big_endian_arrays_and_any_text_survive():
    document = {"a": np.arange(6, dtype=">f8").reshape(2, 3).T, "b\n": ["line\nbreak"], "c": np.empty((4, 0))}
    np.testing.assert_equal(unpack(pack(document)), document)
