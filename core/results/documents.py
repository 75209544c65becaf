"""The model as users read it: the same document over HTTP, on the command line and in Python."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class Document(BaseModel):
    model_config = ConfigDict(
        allow_inf_nan=False,
        frozen=True,
        json_schema_serialization_defaults_required=True,
        use_attribute_docstrings=True,
    )


class TermEstimate(Document):
    name: str
    coefficient: float
    """The posterior mean, in the user's units."""
    std: float
    interval: tuple[float, float]
    """The central 95% interval, given that the selected terms are the right ones."""
    inclusion: float
    """The probability that the term belongs in the equation."""


class Alternative(Document):
    """A runner-up equation."""

    text: str
    terms: list[str]
    probability: float


class Equation(Document):
    target: str
    text: str
    latex: str
    unit: str | None = None
    terms: list[TermEstimate]
    probability: float | None = None
    """The probability of exactly these terms, among the sets that the library allows."""
    inclusion: dict[str, float] = {}
    """The inclusion probability of every term of the library."""
    alternatives: list[Alternative] = []


class Metrics(Document):
    total_error_bar: float | None
    """The sum of (std / coefficient)^2 over the selected terms; null if there are none."""
    mse: float
    """Mean squared difference between the model's derivative and the measured or estimated one."""
    aic: float


class Diagnostics(Document):
    sampler: str
    r_hat: float | None
    """The worst over all coefficients; null if nothing was sampled."""
    ess: float | None
    """The least effective sample size over all coefficients."""
    swap_rate: float | None
    draws: int = 0


class ModelWarning(Document):
    code: str
    message: str
    """What is wrong, and what to do next."""
    terms: list[str] = []


class ThresholdStep(Document):
    threshold: float
    total_error_bar: float | None
    term_count: int
    underfitted: bool


class ThresholdChoice(Document):
    value: float
    curve: list[ThresholdStep] = []
    """The sweep behind an automatic threshold."""


class ModelDocument(Document):
    version: int = 1
    status: Literal["ready", "computing", "insufficient_data", "failed"]
    up_to_date: bool = True
    measurement_count: int
    message: str | None = None
    equations: list[Equation] = []
    metrics: Metrics | None = None
    diagnostics: Diagnostics | None = None
    warnings: list[ModelWarning] = []
    threshold: ThresholdChoice | None = None
    """Set with `selection: threshold`."""


class FitComparison(Document):
    """Data against the fit for one target, thinned for plotting."""

    target: str
    observed: list[float]
    """The measured derivative, or its local average along a trajectory or field."""
    predicted: list[float]
    time: list[float | None]
    """The time of each row; null for a point."""
