"""Records that other people measured: a verdict on each, and whether the ring-downs keep their damping."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pysindy

from benchmarks import harness
from blade.core import Fit, fit
from blade.core.base.arrays import Floats
from blade.core.measurements import Trajectory
from blade.core.model.library import build_library
from blade.core.settings import CampaignSettings

Value = float | tuple[float, float] | None
Law = Mapping[str, Mapping[str, Value]]
BALLS = (
    *("baseball", "blue_basketball", "green_basketball", "volleyball", "bowling_ball", "golf_ball"),
    *("tennis_ball", "whiffle_ball_1", "whiffle_ball_2", "yellow_whiffle_ball", "orange_whiffle_ball"),
)


@dataclass(frozen=True)
class Record:
    file: str
    options: Mapping[str, Any] = field(default_factory=dict)
    laws: tuple[Law, ...] = ()
    """The right answers, by form or constant: a value, one with its own tolerance, or None if it is loose.
    There is none where a state is hidden."""
    within: float = 0.15

    @property
    def title(self) -> str:
        options = dict(self.options)
        options |= options.pop("library", {})
        shown = [f"{name} {'/'.join(map(str, np.atleast_1d(value)))}" for name, value in options.items()]
        return f"`{Path(self.file).name}`" + "".join(
            f", {text}" for text in shown if not text.startswith("states")
        )


_FALL = {"states": ["height"]}
_DRAG = tuple(
    {"height_tt": {"1": -9.5, drag: None}} for drag in ("height_t", "height_t^2", "height_t*abs(height_t)")
)
RINGS = (
    Record(
        "records/pohl_free.csv",
        {},
        tuple({"phi_tt": {"phi": -10.57, f: None}} for f in ("phi_t", "sign(phi_t)")),
    ),
    Record(
        "pendulum_multiarm.csv",
        {"states": ["theta"]},
        ({"theta_tt": {"sin(theta)": -64.2, "theta_t": -0.06}},),
    ),
    Record(
        "pendulum_multiarm.csv",
        {},
        ({"theta_t": {"omega": 1}, "omega_t": {"sin(theta)": -64.2, "omega": -0.06}},),
    ),
)
_EMPS = {"F": 0.01051, "q_t": -2.140, "sign(q_t)": -0.2144}
RECORDS = (
    Record(
        "lynx_hare.csv",
        {},
        ({"hare_t": {"hare": 0.55, "hare*lynx": -0.028}, "lynx_t": {"lynx": -0.8, "hare*lynx": 0.024}},),
        0.17,
    ),
    *RINGS,
    Record("records/tracked_pendulum.csv", {}, ({"theta_tt": {"sin(theta)": -1.356, "theta_t": -0.012}},)),
    Record(
        "records/silverbox.csv",
        {"inputs": ["u"]},
        ({"y_tt": {"y": -1.85e5, "y_t": -41, "y^3": (-7.3e5, 0.25), "u": 1.86e5}},),
        0.05,
    ),
    Record("records/emps.csv", {"inputs": ["F"]}, ({"q_tt": _EMPS}, {"q_tt": _EMPS | {"1": None}}), 0.05),
    Record(
        "records/rc_scope.csv",
        {"inputs": ["U"]},
        ({"V_t": {"V": -2158, "U": 214.1}}, {"V_t": {"V": -2158, "U": 214.1, "1": None}}),
        0.03,
    ),
    Record(
        "records/tclab.csv",
        {"states": ["T1"]},
        ({"T1_tt": {"1": 0.0202, "T1": -3.62e-4, "T1_t": -0.0581}},),
        0.2,
    ),
    Record("records/tank_drain.csv", {}, ({"h_t": {"sqrt(h)": -0.0078}},)),
    Record("records/laccase.csv", {}, ({"S_t": {"S/(K+S)": -0.0367, "K": 0.669}},)),
    Record(
        "records/gasoil.csv", {}, ({"oil_t": {"oil^2": -12.85}, "gas_t": {"oil^2": 11.85, "gas": -8.35}},)
    ),
    Record("troubles/saturation.csv", {}, ({"S_t": {"S/(K+S)": -1.2, "K": 1.5}},)),
    Record("records/pinene.csv"),
    Record("records/flu_school.csv"),
    Record("records/theoph.csv", {"states": ["conc"]}),
    Record("records/boehm.csv"),
    Record("records/kdv.mat", {}, ({"usol_t": {"usol*usol_x": -6, "usol_xxx": -1}},), 0.01),
    Record("burgers.npz", {}, ({"u_t": {"u*u_x": -1, "u_xx": 0.1}},), 0.01),
    Record("kuramoto_sivashinsky.npz", {}, ({"u_t": {"u*u_x": -1, "u_xx": -1, "u_xxxx": -1}},), 0.01),
    *(Record("falling_balls.csv", _FALL | {"label": ball}, _DRAG) for ball in BALLS),
)


def is_near(found: float, wanted: Value, within: float) -> bool:
    value, within = wanted if isinstance(wanted, tuple) else (wanted, within)
    return value is None or abs(found / value - 1) < within


def follows(found: Mapping[str, Mapping[str, float]], record: Record, minor: set[tuple[str, str]]) -> bool:
    """Whether it has one of the laws, and beyond that only minor terms."""
    return any(
        all(
            set(terms) <= set(found.get(target, ()))
            and all(name in terms or (target, name) in minor for name in found[target])
            and all(is_near(found[target][name], value, record.within) for name, value in terms.items())
            for target, terms in law.items()
        )
        for law in record.laws
    )


def pysindy_finds(result: Fit, record: Record) -> tuple[bool, bool]:
    """With its defaults, and with the best of its derivatives and of 60 thresholds, given the order.

    Its library is the polynomials that hold the law, and the law's other terms unless they have constants.
    """
    [(target, _), *_] = record.laws[0].items()
    system = result.settings.system.model_copy(update={"order": len(target.rpartition("_")[2])})
    names = [name for terms in record.laws[0].values() for name in terms]
    listed = {
        "degree": 2 + any("^3" in name for name in names),
        "terms": [n for n in names if "(" in n and "K" not in n],
    }
    library = build_library(CampaignSettings.model_validate({"system": system, "library": listed}))
    runs = [run for run in result.measurements if isinstance(run, Trajectory)]
    outcomes = []
    for differentiate in (pysindy.FiniteDifference(), pysindy.SmoothedFiniteDifference()):
        designs, responses = [], []
        for run in runs:
            t, columns = (
                np.array(run.t),
                {name: np.array(values, dtype=float) for name, values in run.values.items()},
            )
            rates = np.asarray(differentiate(np.column_stack([columns[state] for state in system.states]), t))
            designs.append(library.evaluate(columns | dict(zip(system.velocities, rates.T, strict=False))))
            responses.append(differentiate(rates, t) if system.order == 2 else rates)
        optimizers = [
            pysindy.STLSQ(),
            *(pysindy.STLSQ(level, alpha=0.0) for level in np.geomspace(1e-4, 1e4, 60)),
        ]
        for optimizer in optimizers:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                rows = optimizer.fit(np.vstack(designs), np.vstack(responses)).coef_
            found = {
                target: {name: value for name, value in zip(library.names, row, strict=True) if value}
                for target, row in zip(system.targets, rows, strict=True)
            }
            outcomes.append(follows(found, record, set()))
    return outcomes[0], any(outcomes)


def last_swing(result: Fit) -> tuple[float, float]:
    """Over 80% of the record: the last tenth's swing over the first's, as measured and as forecast."""
    [run], system = result.measurements, result.settings.system
    assert isinstance(run, Trajectory)
    count = int(0.8 * len(run.t))
    t, first = np.array(run.t[:count]), np.array(run.values[system.states[0]][:count], dtype=float)
    start = {name: float(np.array(run.values[name])[1]) for name in system.states}
    start |= {name: float((first[2] - first[0]) / (t[2] - t[0])) for name in system.velocities}
    # Two draws, as their mean would lose its swing once their phases part.
    forecast = result.forecast(start, t[1:], draws=2, level=0.99)
    swings = [forecast.lower[system.states[0]], forecast.upper[system.states[0]]]

    def share(values: Floats) -> float:
        return float(
            np.sqrt(np.mean(values[..., -count // 10 :] ** 2) / np.mean(values[..., : count // 10] ** 2))
        )

    return share(first), share(np.array(swings))


def judge(case: tuple[Path, Record]) -> tuple[list[str], tuple[float, float] | None]:
    folder, record = case
    start = time.process_time()
    result = fit(folder / record.file, **record.options)
    seconds = f"{time.process_time() - start:.1f}"
    if result.status != "ready":
        return [record.title, "No model: too few samples", "", "", seconds, ""], None
    equations = result.model.equations
    minor = {(one.target, term.form or term.name) for one in equations for term in one.terms if term.minor}
    found = {
        one.target: {term.form or term.name: term.coefficient for term in one.terms}
        | {
            constant.name: constant.mean
            for term in one.terms
            if not term.minor
            for constant in term.constants
        }
        for one in equations
    }
    doubts = list(dict.fromkeys(warning.code for warning in result.warnings if warning.severity == "doubt"))
    verdict = (
        "Right"
        if follows(found, record, minor)
        else "Missed, with a doubt"
        if doubts
        else "**Missed in silence**"
    )
    peer = ""
    if record.laws and not result.settings.system.space:
        peer = ", ".join("right" if right else "missed" for right in pysindy_finds(result, record))
    texts = "; ".join(f"`{equation.text}`" for equation in equations)
    row = [record.title, verdict, texts, ", ".join(f"`{code}`" for code in doubts), seconds, peer]
    return row, last_swing(result) if record in RINGS else None


def main() -> None:
    options = harness.options(__doc__, seeds=1, data=True).parse_args()
    outcomes = harness.run_cases(judge, [(options.data, record) for record in RECORDS], options.jobs)
    verdicts = [row[1] for row, _ in outcomes]
    swings = [[row[0], *(f"{share:.2f}" for share in shares)] for row, shares in outcomes if shares]
    body = (
        f"Of {len(verdicts)} fits, {verdicts.count('Right')} are right, and "
        f"{sum('silence' in v for v in verdicts)} are wrong with no warning of doubt. None has any setting "
        "but those shown, so the order is chosen too. **Right** means the published terms, with coefficients "
        "within the tolerance that `benchmarks/real_data.py` gives, and beyond them only minor terms. A "
        "falling ball's law is a constant plus drag, so a fit with no drag, or with a term in `height`, is a "
        "miss. Where pysindy's column is empty, the record is a field or a state is hidden. Otherwise "
        "pysindy is given the order, the degree and any function that the law needs, unless that holds a "
        "constant. It is shown with its defaults, and then with the best of two derivatives and 60 "
        "thresholds, chosen knowing the answer.\n\n"
        + harness.table(
            ["Record", "Verdict", "BLADE", "Its doubts", "Seconds", "pysindy: default, best"],
            [row for row, _ in outcomes],
        )
        + "\n\nA forecast from the start of each ring-down, over four fifths of the record. "
        "The figure is the swing in "
        "its last tenth as a share of that in its first.\n\n"
        + harness.table(["Record", "Measured", "Forecast"], swings)
    )
    harness.publish(
        "real-data", "Real records", "python -m benchmarks.real_data --data DIR", body, options.write
    )


if __name__ == "__main__":
    main()
