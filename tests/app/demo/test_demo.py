import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext

import httpx
import pytest

from blade.app.cli import main
from blade.app.demo import campaign as demo_campaign
from blade.core.simulation import DEMO_SYSTEMS


@contextmanager
def demo(scratch, *arguments, **variables):
    environment = {**os.environ, "TMPDIR": str(scratch), **variables}
    command = [sys.executable, "-m", "blade.app.cli", "demo", *arguments]
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, pattern):
    lines = []
    for line in process.stdout:
        lines.append(line)
        if found := re.search(pattern, line):
            return found
    pytest.fail(f"no {pattern!r} in:\n{''.join(lines)}")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(port))) == 0


def test_the_default_demo_finds_lotka_volterra_and_leaves_nothing(tmp_path):
    real = {
        "BLADE_DATA_DIR": str(tmp_path / "real"),
        "BLADE_DATABASE_URL": "not for the demo",
        "BLADE_WORKERS": "0",
    }
    with demo(tmp_path, **real) as process:
        output = process.communicate(timeout=300)[0]
    assert process.returncode == 0, output
    assert re.findall(r"^ +\d +(\d+) ", output, re.MULTILINE) == ["10", "20", "30", "40", "50", "60"]
    rows = re.findall(r"^([xy]_t) +([xy*]+) +(\S+) ", output, re.MULTILINE)
    truth = {("x_t", "x"): 1, ("x_t", "x*y"): -0.1, ("y_t", "y"): -1.5, ("y_t", "x*y"): 0.075}
    assert {(target, term): float(value) for target, term, value in rows} == pytest.approx(truth, rel=0.03)
    assert not is_listening(re.search(r"127\.0\.0\.1:(\d+)", output)[1])
    assert list(tmp_path.iterdir()) == []


def test_it_keeps_serving_and_measures_more_until_interrupted(tmp_path):
    with demo(tmp_path, "burgers", "--keep-serving", "--pace", "0") as process:
        read_until(process, "exactly the 2 true terms from 100 measurements")
        url, port, campaign = read_until(process, r"(http://127\.0\.0\.1:(\d+))/#(\S+)").groups()
        assert "BLADE" in httpx.get(url, trust_env=False).text
        httpx.patch(f"{url}/v1{campaign}", json={"stopping": {"budget": 110}}, trust_env=False)
        read_until(process, "from 110 measurements")
        process.send_signal(signal.SIGINT)
        rest = process.communicate(timeout=60)[0]
    assert process.returncode == 0 and "Stopped" in rest and "Traceback" not in rest
    assert not is_listening(port) and list(tmp_path.iterdir()) == []


def test_the_heater_shows_each_run_and_how_many_remain(live_url, monkeypatch, capsys):
    monkeypatch.setattr(demo_campaign, "scratch_service", lambda *_: nullcontext(live_url))
    demo_campaign.run_demo("heater", seed=0, keep_serving=False, pace=0, port=0)
    story = "Run 1: u = .* % from t = 0, .*more to go.*Narrows.*[23] of the 3 intervals hold the true value"
    assert re.search(story, capsys.readouterr().out, re.DOTALL)


def test_the_service_does_not_outlive_a_killed_demo(tmp_path):
    with demo(tmp_path, "--keep-serving") as process:
        port = read_until(process, r"127\.0\.0\.1:(\d+)")[1]
    deadline = time.monotonic() + 60
    while is_listening(port) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not is_listening(port)


def test_a_port_in_use_is_explained(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit, match="1"):
        main(["demo", "--port", str(taken.getsockname()[1])])
    assert re.search("did not start.*--port", capsys.readouterr().err, re.DOTALL)


def test_an_unknown_system_gets_the_nearest_name(capsys):
    with pytest.raises(SystemExit, match="1"):
        main(["demo", "lorentz"])
    assert "did you mean 'lorenz'" in capsys.readouterr().err


def test_the_help_lists_every_system(capsys):
    with pytest.raises(SystemExit):
        main(["demo", "--help"])
    text = re.sub(r"\s", "", capsys.readouterr().out)
    assert [name for name in (*DEMO_SYSTEMS, "enzyme", "heater") if name not in text] == []
