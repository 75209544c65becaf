"""The tutorial's campaign: which of two rate laws holds? An argument gives the service's address."""

import sys
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import odeint

from blade.client import Batch, Client, Model

HERE = Path(__file__).parent
noise = np.random.default_rng(0)

settings = tomllib.loads((HERE / "reaction.toml").read_text()) | {
    "name": "Which rate law?",
    "design": {
        "bounds": {"dose": {"low": 0.5, "high": 2, "step": 0.25}},
        "burst": {"duration": 30, "samples": 4, "times": "chosen", "min_gap": 1},
    },
    "acquisition": {"batch_size": 1, "initial_points": 1},
    "stopping": {"probability": 0.99, "budget": 12},
    "seed": 0,
}


def measure(point: dict[str, Any]) -> dict[str, Any]:
    """Stands in for the lab: add point["dose"] of A, and read B at the times point["t"]."""

    def rates(state: list[float], _: float) -> list[float]:
        a, b = state
        return [-1.2 * a / (4 + a), 1.2 * a / (4 + a) - 0.1 * b]

    b = odeint(rates, [point["dose"], 0], [0, *point["t"]])[1:, 1]
    return {"B": noise.normal(b, 0.04)}


def show_plan(batch: Batch) -> None:
    for run in batch.suggestions:
        print(f"Dose {run.point['dose']} mM, sample at {run.t} min\n  {run.reason}")


def show_rivals(model: Model) -> None:
    print("  " + ", ".join(f"{rival['name']} {rival['probability']:.3f}" for rival in model["models"]))


with Client(*sys.argv[1:]) as client:
    campaign = client.create_campaign(settings)
    t, dose, b = np.loadtxt(HERE / "reaction.csv", delimiter=",", skiprows=1, unpack=True)
    campaign.post([{"kind": "trajectory", "t": t, "values": {"dose": dose, "B": b}}])
    model = campaign.run(measure, instrument="bench-1", on_batch=show_plan, on_model=show_rivals)

for parameter in model["parameters"]:
    low, high = parameter["interval"]
    print(f"{parameter['name']} = {parameter['mean']:.3g}, 95% interval {low:.3g} to {high:.3g}")
