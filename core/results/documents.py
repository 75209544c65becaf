"""The model as users read it: the same document over HTTP, on the command line and in Python."""

from typing import Any, Literal

from pydantic import model_validator

from blade.core.results.base import Document as Document
from blade.core.results.maps import FieldMap
from blade.core.results.parameters import Combination, Estimate, Mode, ParameterEstimate, RivalModel


class ConstantEstimate(Estimate):
    name: str
    """As in the term's `form`. Terms that have the same name share the constant."""


class TermEstimate(Document):
    name: str
    """An expression that can be evaluated as it stands, with any constants at their rounded means, or at
    their best fit where the means together fit poorly."""
    coefficient: float
    """The posterior mean, in the user's units, given the constants as the names show them."""
    std: float
    interval: tuple[float, float]
    """The central 95% interval, given that the selected terms are the right ones."""
    inclusion: float
    """The probability that the term belongs in the equation."""
    spread: float | None = None
    """The coefficient's standard deviation between runs, where runs differ. `coefficient` is their mean."""
    effect: float | None = None
    """How far the replay moves without the term, as a share of the signal's spread."""
    minor: bool = False
    """Whether the replay would look much the same without the term."""
    form: str | None = None
    """Where the term has fitted constants: its expression with their names, such as `S/(K+S)`."""
    constants: list[ConstantEstimate] = []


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
    written: str | None = None
    """For a written model: the right side as it was given. `terms` then holds what `discover` added to it."""


class Metrics(Document):
    total_error_bar: float | None
    """The sum of (std / coefficient)^2 over the selected terms and their constants, if any."""
    mse: float
    """Mean squared difference between the model's derivative and the measured or estimated one."""
    aic: float


class Diagnostics(Document):
    sampler: str
    r_hat: float | None
    """Rank-normalised, and the worst over all coefficients; null if nothing was sampled."""
    ess: float | None
    """The least bulk effective sample size over all coefficients."""
    swap_rate: float | None
    draws: int = 0
    tail_ess: float | None = None
    """The least effective sample size at the 5% and 95% quantiles."""
    temperatures: int | None = None
    """For a written model: the rungs that the ladder settled on."""


class ModelWarning(Document):
    code: str
    message: str
    """What is wrong, and what to do next."""
    terms: list[str] = []
    severity: Literal["note", "doubt"] = "doubt"
    """`note` where the fit has dealt with the cause, `doubt` where the equations may be wrong."""
    fix: dict[str, Any] | None = None
    """A merge patch of the settings that was tried on these data, and helped."""
    measurements: list[str] = []
    """The ids of the measurements concerned. Outside a campaign, an id is a position counted from 0."""

    @model_validator(mode="before")
    @classmethod
    def _severity_of_stored_warnings(cls, data: Any) -> Any:
        """Warnings stored with schema 0001 have no severity."""
        if isinstance(data, dict) and data.get("code") in ("outliers", "small_terms_dropped"):
            return {"severity": "note"} | data
        return data


class ReplayScore(Document):
    """Root-mean-square distances from the measured values, as shares of each signal's spread."""

    error: float
    """Of the model's replay."""
    noise: float
    """What the sensors' noise alone would give."""
    held_out: float | None
    """Of values that the coefficients were not fitted to; null if there were too few to hold any out."""


class RunReplay(ReplayScore):
    measurement: str
    label: str | None
    horizon: float
    """The simulation starts afresh from the data after this time."""


class Replay(ReplayScore):
    runs: list[RunReplay] = []
    """Empty for fields, and for points, whose measured rates are compared with the model's."""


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
    replay: Replay | None = None
    threshold: ThresholdChoice | None = None
    """Set with `selection: threshold`."""
    models: list[RivalModel] = []
    """The written models, the most probable first. The rest of this document describes that one."""
    parameters: list[ParameterEstimate] = []
    correlations: dict[str, dict[str, float]] = {}
    """Between the ranks of each two parameters' draws."""
    combinations: list[Combination] = []
    modes: list[Mode] = []
    """Empty unless separate solutions fit about equally well."""
    initial_values: list[ParameterEstimate] = []
    """Of the states that have no `initial`: the first run's, with every run's in `by_run`."""

    noise: list[ParameterEstimate] = []
    """The noise scale of each channel for which it was learnt."""

    @property
    def coefficients(self) -> dict[str, dict[str, float]]:
        """By target and term."""
        return {own.target: {term.name: term.coefficient for term in own.terms} for own in self.equations}

    @property
    def has_doubt(self) -> bool:
        return any(warning.severity == "doubt" for warning in self.warnings)


class ReplayCurve(Document):
    """One channel of one run beside its simulation, thinned for plotting."""

    measurement: str
    label: str | None
    name: str
    t: list[float]
    observed: list[float]
    simulated: list[float | None]
    """Null where the simulation broke down."""
    held_out: list[float | None]
    """The prediction from the earlier samples alone; null at those earlier samples."""
    restarts: list[float]
    """The times at which the simulation starts afresh from the data."""
    left_out: list[tuple[float, float]]
    """The time and value of samples that the fit left out."""


class FitComparison(Document):
    """Data against the fit for one target, thinned for plotting."""

    target: str
    observed: list[float]
    """The measured derivative, or its local average along a trajectory or field."""
    predicted: list[float]
    time: list[float | None]
    """The time of each row; null for a point."""
    replays: list[ReplayCurve] = []
    """Of the target's state, and its velocity if that was measured, in up to 24 runs."""
    maps: list[FieldMap] = []
    """Of the target's state, where it was measured as a field."""
