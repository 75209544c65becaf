"""The examples for other programs, run as their users would run them."""

import os
import shutil
import subprocess
import sys

import httpx
import pytest

from tests.docs.pages import ROOT
from tests.support.campaigns import TRUE_TERMS, terms_of

EXAMPLES = ROOT / "examples"


@pytest.fixture
def run(tmp_path, live_url):
    """Runs a command, and gives its output with the measurements and model of the campaign that it made."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("BLADE_")}
    environment |= {"HOME": str(tmp_path), "no_proxy": "127.0.0.1", "OPHYD_CONTROL_LAYER": "dummy"}

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stderr
        with httpx.Client(base_url=f"{live_url}/v1/campaigns", trust_env=False) as service:
            newest = service.get(f"{live_url}/v1/campaigns?order=newest").json()["items"][0]["id"]
            stored, model = (service.get(f"{newest}/{what}").json() for what in ("measurements", "model"))
        assert done.stdout.splitlines() == [equation["text"] for equation in model["equations"]]
        assert all(measurement["suggestion_id"] for measurement in stored["items"])
        return stored["items"], terms_of(model)

    return run


def assert_includes(found, truth):
    """The examples' noise has no seed, so now and then a small extra term is selected."""
    for target, terms in truth.items():
        assert {name: found[target].get(name) for name in terms} == pytest.approx(terms, rel=0.15)


def test_bluesky(run, live_url):
    stored, found = run(sys.executable, EXAMPLES / "bluesky_instrument.py", live_url)
    assert len(stored) == 40
    assert_includes(found, TRUE_TERMS)


def test_pymeasure(run, live_url, tmp_path):
    stored, found = run(sys.executable, EXAMPLES / "pymeasure_instrument.py", live_url)
    assert [measurement["samples"] for measurement in stored] == [50] * 10
    assert len(list((tmp_path / "runs").iterdir())) == 10
    assert_includes(found, {"voltage_t": {"voltage": -2, "supply": 2}})


def test_matlab_under_octave(run, live_url):
    if missing := [tool for tool in ("octave-cli", "curl") if not shutil.which(tool)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{missing[0]} is not installed")
    call = f"matlab_instrument('{live_url}')"
    stored, found = run("octave-cli", "--norc", "--no-history", "--path", EXAMPLES, "--eval", call)
    assert len(stored) == 30
    assert_includes(found, TRUE_TERMS)
