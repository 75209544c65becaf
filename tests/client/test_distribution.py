"""`blade-client`, built from client/ and installed alone on the oldest Python that it allows."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.docs.pages import ROOT

# The variable makes pyenv's stand-in for python3.9 start the real one.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("BLADE_")} | {
    "PYENV_VERSION": "3.9",
    "no_proxy": ",".join(filter(None, [os.environ.get("no_proxy"), "127.0.0.1"])),
}
INSTRUMENT = """
import sys, time
from importlib import metadata, util

import blade.client.bluesky
from blade.client import Client, PointFailed

assert sys.version_info[:2] == (3, 9) and util.find_spec("blade.core") is util.find_spec("numpy") is None
assert metadata.requires("blade-client") == ["httpx>=0.28"]
tries = []

def measure(point):
    tries.append(point)
    if len(tries) == 1:
        time.sleep(0.5)  # Long enough for a lease to be renewed.
        raise PointFailed("not warmed up")
    return {"x_t": -2 * point["x"]}

settings = {"system": {"states": ["x"]}, "design": {"bounds": {"x": [1, 5]}}, "stopping": {"budget": 10}}
with Client(sys.argv[1], outbox="outbox") as client:
    campaign = client.create_campaign({**settings, "acquisition": {"lease_seconds": 2}, "seed": 0})
    print(campaign.run(measure)["equations"][0]["text"])
"""


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, timeout=300)


def output(*command, cwd):
    done = run(*command, cwd=cwd)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout


def test_both_distributions_have_one_version():
    main, client = (tomllib.loads((ROOT / part / "pyproject.toml").read_text()) for part in ("", "client"))
    assert client["project"]["version"] == main["project"]["version"]


def test_it_runs_a_campaign_on_python_3_9(tmp_path, live_url):
    if not shutil.which("python3.9") or run("python3.9", "-V", cwd=tmp_path).returncode:
        pytest.skip("python3.9 is not on PATH")
    output(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT / "client")
    output("python3.9", "-m", "venv", "--without-pip", "env", cwd=tmp_path)
    output("python3.9", "-m", "pip", "--python", "env", "install", *tmp_path.glob("*.whl"), cwd=tmp_path)
    python = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    assert output(python, "-c", INSTRUMENT, live_url, cwd=tmp_path).startswith("x_t = -2.0")
