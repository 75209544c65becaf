"""What the paper's experiments share: its figures, its recipe, and the page that reports them."""

from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from benchmarks import harness
from blade.core.inference.discovery import discover
from blade.core.inference.posterior import Discovery
from blade.core.settings import CampaignSettings
from blade.core.simulation import recording


@dataclass(frozen=True)
class Experiment:
    title: str
    threshold: float
    reported_errors: dict[str, float]
    """The worst relative coefficient error in the paper's tables, by sampler."""


# The paper names no threshold for Burgers, but keeps a coefficient of 0.054; for convection-diffusion it
# recommends 0.5 to 0.7.
EXPERIMENTS = {
    "lotka-volterra": Experiment("Lotka-Volterra", 0.065, {"resgld": 0.021}),
    "lorenz": Experiment("Lorenz", 0.5, {"resgld": 0.089}),
    "burgers": Experiment("Burgers", 0.05, {"resgld": 0.073, "sgld": 0.084, "cyclical": 0.072}),
    "convection-diffusion": Experiment(
        "Convection-diffusion", 0.6, {"resgld": 0.040, "sgld": 0.049, "cyclical": 0.045}
    ),
}
SAMPLERS = ("resgld", "sgld", "cyclical", "mala")


def recipe(name: str, **changes: Any) -> dict[str, Any]:
    """The paper's own method, as the `inference` section of a campaign."""
    threshold = EXPERIMENTS[name].threshold
    return {"derivatives": "finite_difference", "selection": "threshold", "threshold": threshold} | changes


def fit(
    name: str, seed: int, noise: float | None = None, **inference: Any
) -> tuple[CampaignSettings, Discovery]:
    record = recording(name)
    settings = record.system.settings(seed=seed, inference=inference)
    return settings, discover(settings, [record.measurement(seed, noise)])


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def publish(part: str, title: str, body: str, figures: dict[str, tuple[str, Figure]], write: bool) -> None:
    """`figures` holds a description and a plot by file name."""
    for name, (description, figure) in figures.items():
        body += f"\n![{description}](images/paper-{name}.png)\n"
        if write:
            figure.savefig(harness.DOCS / "images" / f"paper-{name}.png", dpi=100)
    harness.publish(part, title, f"python -m benchmarks.paper --part {part}", body, write, page="paper.md")
