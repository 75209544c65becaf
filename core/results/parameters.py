"""What the model document says of written models."""

from blade.core.results.base import Document


class Estimate(Document):
    mean: float
    """Of the posterior, or of its leading mode where that has at least 95% of the probability."""
    std: float
    interval: tuple[float, float]
    """The central 95% interval."""


class RunEstimate(Estimate):
    measurement: str
    label: str | None


class ParameterEstimate(Estimate):
    """Where it varies by run, the figures are those of the population's median."""

    name: str
    identified: bool
    """Whether the data determine it. If not, its figures say more about the prior than about the data."""
    value: float
    """What exports and simulations use: the mean, or the best fit if the means together fit poorly."""
    fixed: bool = False
    unit: str | None = None
    by_run: list[RunEstimate] | None = None
    spread: float | None = None
    """The standard deviation between runs: of the logarithm, if the parameter is positive."""


class Combination(Estimate):
    """Of parameters that the data don't determine one by one, such as `V/K`."""

    expression: str


class Mode(Document):
    """One of several separate solutions."""

    probability: float
    log_likelihood: float
    parameters: dict[str, float]


class RivalModel(Document):
    name: str
    probability: float
    """Among the rivals, each of which was as likely as the others before the data."""
    log_evidence: float | None
    """Null if the model could not be solved."""
    log_likelihood: float | None
    """At the best fit."""
    parameters: list[ParameterEstimate] = []
