import json
import subprocess
import sys
import time
from dataclasses import astuple

import pytest

from blade.app.cli import fit_run, progress
from blade.core import InputError, fit
from blade.core.base import compilation
from tests.core.written.problems import DECAY, QUICK, decay
from tests.support.commands import blade
from tests.support.oscillator import as_csv, coefficients_in, is_true


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(as_csv())
    return path


@pytest.fixture
def blade_fit():
    return lambda *arguments: astuple(blade("fit", *arguments))


def test_prints_the_reading_then_equations_with_intervals(blade_fit, data):
    code, out, _ = blade_fit(data)
    assert code == 0 and out.startswith("run.csv: 201 rows in 1 run")
    assert "\ny_t = -" in out and "95% interval" in out
    assert blade_fit(data)[1] == out


def test_json_from_standard_input_is_the_model_document_alone():
    command = [sys.executable, "-m", "blade.app.cli", "fit", "-", "--json"]
    done = subprocess.run(command, input=as_csv(), capture_output=True, text=True, check=True)
    assert is_true(coefficients_in(json.loads(done.stdout)))
    assert "201 rows" in done.stderr


def test_resaved_file_gives_the_same_model(blade_fit, data, tmp_path):
    resaved = tmp_path / "german.txt"
    text = "Messung 3\n\nZeit;X;Y\n" + as_csv().partition("\n")[2].replace(",", ";").replace(".", ",")
    resaved.write_text(text, encoding="utf-16")
    assert blade_fit(resaved, "--states", "x,y", "--json")[1] == blade_fit(data, "--json")[1]


def test_options_reach_the_fit(blade_fit, data):
    options = ["--states", "x", "--order", "2", "--degree", "1", "--term", "x^3", "--require", "x_tt=1"]
    model = json.loads(blade_fit(data, *options, "--set", "inference.sampler=mala", "--json")[1])
    assert set(model["equations"][0]["inclusion"]) == {"1", "x", "x_t", "x^3"}
    assert set(coefficients_in(model)["x_tt"]) == {"1", "x", "x_t"}
    assert model["diagnostics"]["sampler"] == "mala"


def test_report_and_exports_are_saved(blade_fit, data, tmp_path):
    exports = [
        word for name in ("m.py", "m.tex", "m.csv", "m.json") for word in ("--export", tmp_path / name)
    ]
    assert blade_fit(data, "--report", tmp_path / "report.html", *exports)[0] == 0
    assert "201 rows" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "def rhs" in (tmp_path / "m.py").read_text()
    assert is_true(coefficients_in(json.loads((tmp_path / "m.json").read_text())))


def test_output_never_overwrites_the_data(blade_fit, data):
    code, _, error = blade_fit(data, "--export", data)
    assert code == 1 and "is the data file" in error and data.read_text() == as_csv()


def test_dry_run_only_reads(blade_fit, data):
    assert json.loads(blade_fit(data, "--dry-run", "--json")[1])["rows"] == 201


def test_ambiguity_names_the_flag(blade_fit, data):
    data.write_text("date,x\n01/02/2024,1\n01/03/2024,2\n")
    code, out, error = blade_fit(data)
    assert (code, out) == (1, "") and "--time-format day_first" in error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--states", "z"], "--states: no column is named 'z'"),
        (["--term", "sin(z)"], "--term: "),
        (["--term", "log(x)"], "log(x)"),
        (["--degree", "40"], "--degree: "),
        (["--decimal", "dot"], "--decimal: "),
        (["--encoding", "rot13"], "--encoding: "),
        (["--set", "inference.samplr=mala"], "did you mean 'sampler'"),
        (["--set", "design.bounds=1"], "--set: "),
        (["--uncertainty", "x=much"], "--uncertainty: "),
        (["--export", "model.docx"], "must end in"),
        (["--report", "no/such/folder.html"], "can't be written"),
    ],
)
def test_bad_option_exits_with_one_line(blade_fit, data, options, message):
    code, _, error = blade_fit(data, *options)
    assert code == 1 and message in error.splitlines()[-1]


def test_warning_names_flags_not_settings(blade_fit, data):
    header, *lines = as_csv().splitlines()
    data.write_text("\n".join([f"{header},twin", *(f"{line},{line.split(',')[1]}" for line in lines)]))
    assert "--exclude" in blade_fit(data)[1]


def test_too_little_data_exits_with_3(blade_fit, data):
    data.write_text("t,x\n0,1\n1,2\n")
    code, out, _ = blade_fit(data, "--json")
    assert (code, json.loads(out)["status"]) == (3, "insufficient_data")


def test_headers_cannot_control_the_terminal(blade_fit, data):
    data.write_text(as_csv("t,x (\x1b[2J[bold]),y"))
    out = blade_fit(data, "--dry-run")[1]
    assert "\x1b" not in out and "[bold]" in out


def test_first_compilation_is_announced_on_stderr(blade_fit, data, monkeypatch):
    monkeypatch.setattr(compilation, "needs_compilation", lambda: True)
    monkeypatch.setattr(compilation, "compile_all", lambda: None)
    _, out, error = blade_fit(data, "--json")
    assert "Compiling" in error and json.loads(out)["status"] == "ready"


def test_long_work_shows_its_stage(capsys, monkeypatch):
    monkeypatch.setitem(progress._QUIET_SECONDS, False, 0.0)
    shown = ""
    with progress.Progress() as report:
        report("Selecting terms")
        for _ in range(600):
            if "Selecting terms" in (shown := shown + capsys.readouterr().err):
                break
            time.sleep(0.05)
    assert "Selecting terms...\n" in shown


def test_lynx_and_hare_need_no_option(blade_fit, reference_data):
    found = coefficients_in(json.loads(blade_fit(reference_data / "lynx_hare.csv", "--json")[1]))
    assert found["hare_t"] == pytest.approx({"hare": 0.55, "hare*lynx": -0.028}, rel=0.25)
    assert found["lynx_t"] == pytest.approx({"lynx": -0.8, "hare*lynx": 0.024}, rel=0.25)


@pytest.fixture
def fit_keywords(blade_fit, monkeypatch):
    """The reading and the keywords that reach `fit`."""

    def run(*arguments):
        calls = []

        def record(reading, progress, **keywords):
            calls.append((reading, keywords))
            raise InputError("", "recorded")

        monkeypatch.setattr(fit_run, "fit", record)
        error = blade_fit(*arguments)[2]
        assert calls, error
        return *calls[0], error

    return run


SETTINGS = {
    "system": {"states": ["x"], "order": 2, "units": {"x": "mm"}},
    "library": {"degree": 1, "terms": ["x^3"]},
    "sensors": {"x": {"noise": "normal"}},
    "seed": 4,
}
TOML = """seed = 4
system = {states = ["x"], order = 2, units = {x = "mm"}}
[library]
degree = 1
terms = ["x^3"]
[sensors.x]
noise = "normal"
"""


@pytest.mark.parametrize(
    "content", [TOML.encode(), TOML.encode("utf-16"), json.dumps(SETTINGS).encode("utf-8-sig")], ids=range(3)
)
def test_settings_file_gives_each_section_to_the_fit(fit_keywords, data, tmp_path, content):
    (tmp_path / "settings").write_bytes(content)
    reading, keywords, _ = fit_keywords(data, "--settings", tmp_path / "settings")
    assert keywords == {name: SETTINGS[name] for name in ("library", "sensors", "seed")}
    assert (reading.system.states, reading.system.order, reading.system.units) == (["x"], 2, {"x": "mm"})


def test_flags_override_the_settings_file(fit_keywords, data, tmp_path):
    (tmp_path / "s.toml").write_text(TOML + "[stopping]\nmax_measurements = 5\n")
    flags = ["--degree", 3, "--seed", 0, "--states", "y,x", "--set", "sensors.x.scale=0.1"]
    reading, keywords, error = fit_keywords(data, "--settings", tmp_path / "s.toml", *flags)
    assert keywords == {
        "library": {"degree": 3, "terms": ["x^3"]},
        "sensors": {"x": {"noise": "normal", "scale": 0.1}},
        "seed": 0,
    }
    assert reading.system.states == ["y", "x"] and "no effect here: stopping" in error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[libary]\ndegree = 1", "did you mean 'library'"),
        ("[library]\ndegree = 40", "library.degree: "),
        ("library = 3", "library: it must be a section"),
        ("sensors = 3", "sensors: "),
        ("[system]\nstate = ['x']", "system.state: unknown field"),
        ("[library\n", "no valid TOML"),
        ('{"seed": 1, "seed": 2}', "'seed' twice"),
    ],
)
def test_bad_settings_file_names_the_cause(blade_fit, data, tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    code, _, error = blade_fit(data, "--settings", tmp_path / "s.toml")
    assert code == 1 and message in error.splitlines()[-1]


def test_window_label_and_idle_option_as_flags(blade_fit, data, tmp_path):
    (tmp_path / "other.csv").write_text(as_csv())
    flags = ["--label", "other", "--start", "-1", "--end", "1", "--dry-run"]
    out = blade_fit(data, tmp_path / "other.csv", *flags)[1]
    assert "other.csv: 21 rows, t from 0 to 1\n" in out and "--start -1 had no effect" in out


def test_long_stage_shows_that_it_goes_on(capsys):
    report = progress.Progress()
    report("Sampling", 0.4)
    for elapsed in (3, 8, 14):
        report._show("Sampling", elapsed)
    assert capsys.readouterr().err == "Sampling...\nSampling... (14 s, 40%)\n"


def test_a_settings_file_may_hold_a_model_or_point_to_its_sbml(blade_fit, tmp_path):
    rows = zip(*decay().values(), strict=True)
    (tmp_path / "run.csv").write_text("t,x\n" + "".join(f"{t},{x}\n" for t, x in rows))
    (tmp_path / "own.json").write_text(json.dumps({"models": [DECAY], "inference": QUICK}))
    (tmp_path / "read.toml").write_text('[[models]]\nsbml = "decay.xml"\n')
    (tmp_path / "decay.xml").write_text(fit(decay(), models=[DECAY], inference=QUICK).to_sbml())
    for name in ("own.json", "read.toml"):
        options = ["--settings", tmp_path / name, "--report", tmp_path / "report.html"]
        code, out, _ = blade_fit(tmp_path / "run.csv", *options)
        assert code == 0 and "x_t = -k*x" in out and "k 0.50" in " ".join(out.split())
        assert "<code>k</code>: 95% interval" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_constant_is_fitted_and_a_listed_library_grows_only_when_told(blade_fit, tmp_path):
    rows = [(s / 4, -1.2 * s / (6 + s) + 0.001 * (-1) ** s) for s in range(1, 41)]
    (data := tmp_path / "rates.csv").write_text("S,S_t\n" + "".join(f"{s},{rate}\n" for s, rate in rows))

    def terms(*flags):
        return json.loads(blade_fit(data, "--json", *flags)[1])["equations"][0]["terms"]

    (written,) = terms("--term", "S/(K+S)", "--constant", "K=0.1..5")
    assert (written["form"], written["constants"][0]["mean"]) == ("S/(K+S)", pytest.approx(1.5, rel=0.01))
    assert not any(term["constants"] for term in terms("--no-grow"))
    assert [len(term["constants"]) for term in terms("--degree", 1, "--grow")] == [1]
    assert "--constant: 'K=a' must be written as" in blade_fit(data, "--constant", "K=a")[2]


def test_the_order_is_chosen_unless_it_is_stated(blade_fit, data):
    def targets(*flags):
        document = json.loads(blade_fit(data, "--json", "--states", "x", "--degree", 1, *flags)[1])
        return [equation["target"] for equation in document["equations"]]

    assert (targets(), targets("--order", 1)) == (["x_tt"], ["x_t"])
