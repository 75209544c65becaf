"""Runs the examples of the tutorial and the instrument guide as a reader would."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.docs.pages import ROOT, blocks

PREDATOR_AND_PREY = {"x_t": {"x": 1, "x*y": -0.1}, "y_t": {"y": -1.5, "x*y": 0.075}}


@pytest.fixture
def run(tmp_path, live_url):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("BLADE_")}
    path = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    environment |= {"HOME": str(tmp_path), "PATH": path, "COLUMNS": "200", "no_proxy": "127.0.0.1"}

    def run(*command):
        words = [str(word).replace("http://127.0.0.1:8000", live_url) for word in command]
        done = subprocess.run(
            words, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def assert_prints(output, truth, within):
    for target, terms in truth.items():
        right_side = re.search(rf"{target} = (.*?)(?: from \d+ runs|\s*\[.*)?$", output, re.MULTILINE)[1]
        summands = [part.split() for part in right_side.replace(" - ", " + -").split(" + ")]
        found = {(name[0] if name else "1"): float(value) for value, *name in summands}
        assert found == pytest.approx(terms, rel=within)


def test_the_example_instrument(run, live_url):
    example = ROOT / "examples" / "instrument.py"
    assert blocks("instruments.md", "python")[0] in example.read_text()
    # It draws its noise from `random` and leaves the campaign's seed to the service, so both are fixed here.
    seeded = example.read_text().replace('"stopping"', '"seed": 0, "stopping"')
    output = run(sys.executable, "-c", f"import random; random.seed(0)\n{seeded}", live_url)
    assert_prints(output, PREDATOR_AND_PREY, within=0.03)


def test_the_burst_instrument(run):
    output = run(sys.executable, "-c", blocks("instruments.md", "python")[1])
    assert_prints(output, {"temperature_t": {"1": 16, "temperature": -0.8}}, within=0.02)


def test_the_instrument_that_is_driven_in_steps(run):
    output = run(sys.executable, "-c", blocks("instruments.md", "python")[2])
    found = {name: float(mean) for name, mean in map(str.split, output.splitlines())}
    assert found == pytest.approx({"gain": 0.4, "loss": 0.1}, rel=0.03)


def test_the_loop_with_curl(run):
    if missing := [tool for tool in ("bash", "curl", "jq") if not shutil.which(tool)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{missing[0]} is not installed")
    assert_prints(run("bash", "-c", *blocks("instruments.md", "bash")), PREDATOR_AND_PREY, within=0.01)


def test_the_tutorial_fits_a_file(run, tmp_path):
    run(sys.executable, "-c", blocks("tutorial.md", "python")[0])
    [command] = blocks("tutorial.md", "bash")
    assert_prints(run(*command.split()), {"x_tt": {"x": -4.0225, "x_t": -0.3}}, within=0.02)
    assert "x_tt = " in (tmp_path / "spring.html").read_text(encoding="utf-8")
    assert "hidden_state" in run("blade", "fit", "spring.csv", "--order", "1", "--json")


def test_the_tutorial_campaign_stops_early_with_the_cubic_term(run):
    output = run(sys.executable, "-c", blocks("tutorial.md", "python")[1])
    assert_prints(output, {"x_tt": {"x": -4.02, "x_t": -0.3, "x^3": -2}}, within=0.02)
    assert int(re.search(r"from (\d+) runs", output)[1]) <= 15
