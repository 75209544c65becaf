"""Records that other people measured: pelt counts, a pendulum and falling balls."""

import csv
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pysindy

from benchmarks import harness
from blade.core.base.arrays import Floats
from blade.core.inference.discovery import discover
from blade.core.measurements import Trajectory
from blade.core.model.library import build_library
from blade.core.results.formatting import equation_text
from blade.core.settings import CampaignSettings

Run = dict[str, Floats]


def read(path: Path, time: str, states: list[str], **where: str) -> Run:
    with path.open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if where.items() <= row.items()]
    return {
        name: np.array([float(row[time if name == "t" else name]) for row in rows]) for name in ["t", *states]
    }


def records(folder: Path) -> Iterator[tuple[str, dict[str, Any], list[Run]]]:
    species = ["hare", "lynx"]
    yield "Lynx and hare", {"system": {"states": species}}, [read(folder / "lynx_hare.csv", "year", species)]
    swing = {"system": {"states": ["theta"], "order": 2}, "library": {"terms": ["sin(theta)"]}}
    yield "Pendulum", swing, [read(folder / "pendulum_multiarm.csv", "t", ["theta"])]
    with (folder / "falling_balls.csv").open(newline="") as file:
        balls = dict.fromkeys(row["ball"] for row in csv.DictReader(file))
    for ball in balls:
        drops = [read(folder / "falling_balls.csv", "t", ["height"], ball=ball, drop=drop) for drop in "12"]
        yield ball.replace("_", " ").capitalize(), {"system": {"states": ["height"], "order": 2}}, drops


def with_pysindy(settings: CampaignSettings, runs: list[Run]) -> list[str]:
    """Its default differences and optimizer, on our library."""
    system, library, differentiate = settings.system, build_library(settings), pysindy.FiniteDifference()
    designs, responses = [], []
    for run in runs:
        rates = differentiate(np.column_stack([run[state] for state in system.states]), run["t"])
        designs.append(
            library.evaluate(run | dict(zip(system.velocities, np.asarray(rates).T, strict=False)))
        )
        responses.append(differentiate(rates, run["t"]) if system.order == 2 else rates)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = pysindy.STLSQ().fit(np.vstack(designs), np.vstack(responses)).coef_
    return [
        equation_text(
            target,
            [library.terms[i] for i in np.flatnonzero(row)],
            row[row != 0].tolist(),
            [0.0] * np.count_nonzero(row),
        )
        for target, row in zip(system.targets, found, strict=True)
    ]


def main() -> None:
    options = harness.options(__doc__, data=True).parse_args()
    rows = []
    for name, sections, runs in records(options.data):
        settings = CampaignSettings(**sections, seed=0)
        states = settings.system.states
        model = discover(
            settings,
            [Trajectory(t=run["t"].tolist(), values={s: run[s].tolist() for s in states}) for run in runs],
        ).model
        ours, theirs = [equation.text for equation in model.equations], with_pysindy(settings, runs)
        codes = ", ".join(dict.fromkeys(f"`{warning.code}`" for warning in model.warnings)) or "none"
        rows.append(
            [name, "; ".join(f"`{text}`" for text in ours), codes, "; ".join(f"`{text}`" for text in theirs)]
        )
    body = (
        "Both tools have their defaults and the same library. The pendulum and the balls are fitted at "
        "order 2 from positions alone.\n\n"
        "- Hudson's Bay Company pelt counts, 1900 to 1920. The Stan case study's posterior means are "
        "`hare_t = 0.55 hare - 0.028 hare*lynx` and `lynx_t = -0.80 lynx + 0.024 hare*lynx`.\n"
        "- The pendulum of Kaheman, Fasel, Bramburger, Strom, Kutz and Brunton, with `sin(theta)` added to "
        "the library. They fit `theta_tt = -64.2 sin(theta) - 0.067 theta_t` to its first 37 s.\n"
        "- The falling balls of de Silva, Higdon, Brunton and Kutz, two drops each. The law is a constant "
        "plus drag; a term in `height` is wrong.\n\n"
    ) + harness.table(["Record", "BLADE", "Its warnings", "pysindy"], rows)
    harness.publish(
        "real-data", "Real records", "python -m benchmarks.real_data --data DIR", body, options.write
    )


if __name__ == "__main__":
    main()
