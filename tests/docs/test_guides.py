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


def tutorial_step(run, tmp_path, position, *more):
    """What a command of the tutorial prints, and what the page shows for it."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    command, shown = (blocks("tutorial.md", language)[position] for language in ("sh", "text"))
    return run(*command.split(), *more), shown


def probability(rival, output):
    return float(re.findall(rf"{rival} +([01]\.\d+)", output)[-1])


def warning_codes(output):
    return set(re.findall(r"^Warning \((\w+)\)", output, re.MULTILINE))


def test_the_tutorial_quotes_its_files(run, tmp_path):
    examples = ROOT / "examples"
    assert blocks("tutorial.md", "toml") == [(examples / "reaction.toml").read_text()]
    for block in blocks("tutorial.md", "python"):
        assert block in (examples / "reaction_campaign.py").read_text()
    run(sys.executable, examples / "simulate_files.py")
    for name in ("pendulum.csv", "reaction.csv"):
        assert (tmp_path / name).read_text() == (examples / name).read_text()


def test_the_tutorial_finds_the_pendulum(run, tmp_path):
    for output in tutorial_step(run, tmp_path, 0):
        assert_prints(output, {"angle_tt": {"angle_t": -0.25, "sin(angle)": -9.81}}, within=0.01)
        assert not warning_codes(output)
    assert "angle_tt = " in (tmp_path / "pendulum.html").read_text(encoding="utf-8")


def test_the_tutorial_doubts_a_linear_pendulum(run, tmp_path):
    printed, shown = tutorial_step(run, tmp_path, 1)
    assert warning_codes(printed) >= warning_codes(shown) >= {"poor_fit", "poor_replay"}


def test_one_run_leaves_the_tutorials_rivals_open(run, tmp_path):
    printed, shown = tutorial_step(run, tmp_path, 2)
    assert probability("first order", printed) == pytest.approx(probability("first order", shown), abs=0.1)
    assert warning_codes(printed) == warning_codes(shown) == {"vague_prior"}


def test_the_tutorials_campaign_settles_the_rivals(run, tmp_path, live_url):
    for output in tutorial_step(run, tmp_path, 3, live_url):
        assert probability("saturating", output) >= 0.99
        found = {name: float(mean) for name, mean in re.findall(r"^(\w+) = (.*?),", output, re.MULTILINE)}
        assert (found["V"] / found["K"], found["k2"]) == pytest.approx((0.3, 0.1), rel=0.2)
