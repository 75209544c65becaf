"""The examples in docs/files.md and docs/python.md run as written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from blade.core.files import ReadOptions
from tests.docs.pages import blocks, table_under


def commands(program):
    lines = [line for block in blocks("files.md", "sh") for line in block.splitlines()]
    return [line for line in lines if line.startswith(program)]


@pytest.fixture
def shell(tmp_path):
    (tmp_path / "cooling.csv").write_text(blocks("files.md", "csv cooling.csv")[0], encoding="utf-8")
    (tmp_path / "cooling.toml").write_text(blocks("files.md", "toml cooling.toml")[0], encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(command, **variables):
        environment = os.environ | {"PATH": path, "PYTHONUTF8": "1", "no_proxy": "*"} | variables
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stderr + done.stdout
        return done.stdout

    return run


def test_blade_fit_examples(shell):
    dry_run, plain, *_, windowed = map(shell, commands("blade"))
    assert dry_run == blocks("files.md", "text")[0]
    assert re.search(r"^T_t = 1\.0\d* - 0\.0[45]\d* T ", plain, re.M)
    assert "14 rows, t from 240 to 1800" in windowed


@pytest.mark.skipif(shutil.which("curl") is None, reason="curl is not installed")
def test_curl_examples(shell, live_url):
    created, preview = (shell(command, BLADE=live_url) for command in commands("curl"))
    assert '"measurement_count":1' in created and '"states":["T"]' in preview


def test_every_reading_option_is_described():
    assert table_under("files.md", "Reading options").keys() == ReadOptions.model_fields.keys()


def test_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks("python.md", "python"):
        exec(block, namespace)
    assert namespace["result"].status == "ready"
