"""Where a campaign may measure, how it chooses, and when it stops."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import WHOLE, Count, Flag, Number, Positive, Schema, Text
from blade.core.settings.dials import Bound, Dial, dial_of

MOST_CHOSEN_TIMES, MOST_LEVELS = 200, 100
INITIAL_BURSTS = 2


def _one_error_for_a_column(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValueError:
        raise ValueError("a pool column is a list of finite numbers, or a list of texts") from None


PoolColumn = Annotated[
    Annotated[list[Number], Field(fail_fast=True)] | Annotated[list[Text], Field(fail_fast=True)],
    WrapValidator(_one_error_for_a_column),
]


class Burst(Schema):
    duration: Positive
    samples: Annotated[int, Field(strict=True, ge=2, le=1_000_000), WHOLE]
    """At least 5 without `models`."""
    times: Literal["even", "chosen"] = "even"
    """With `chosen`, each suggestion lists its sample times as `t`."""
    min_gap: Annotated[Number, Field(ge=0)] = 0.0
    """The least time between two samples."""
    steps: dict[Text, Annotated[int, Field(strict=True, ge=1, le=MOST_LEVELS), WHOLE]] = {}
    """By input, how many levels it takes in a run. Each suggestion lists them in `inputs`."""
    start: Literal["set", "continue"] = "set"
    """With `continue`, the lab can't set the state: a run starts where that instrument's last one ended."""

    @property
    def is_planned(self) -> bool:
        """Whether runs from the same set point can differ."""
        return self.times == "chosen" or bool(self.steps) or self.start == "continue"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.samples - 1) * self.min_gap > self.duration * (1 + 1e-12):
            raise InputError(
                "min_gap",
                f"{self.samples} samples that are {self.min_gap:g} apart take "
                f"{(self.samples - 1) * self.min_gap:g}, and the duration is {self.duration:g}; "
                "take fewer samples, or lower min_gap",
            )
        if self.times == "chosen" and self.samples > MOST_CHOSEN_TIMES:
            raise InputError(
                "samples", f"at most {MOST_CHOSEN_TIMES} times can be chosen; take fewer, or use even times"
            )
        return self


class DesignSettings(Schema):
    pool: dict[Text, PoolColumn] | None = None
    """Columns of candidates. Columns that are no variable come back with the suggestion."""
    bounds: dict[Text, Bound] | None = None
    """By variable: `[low, high]`, `{"low", "high", "scale", "step"}` or `{"values"}`."""
    snapshots: Flag = False
    """For a PDE: build the pool from the posted fields, so that the instrument supplies only `u_t`."""
    constraints: Annotated[list[Text], Field(max_length=100)] = []
    """Such as `x + y <= 40`, or `a + b + c == 1` for a mixture."""
    cost: Text | None = None
    """An expression or a pool column. Points are then ranked by value per cost."""
    burst: Burst | None = None
    """Set when the instrument records a short run from each suggested point."""
    repeats: Flag = False
    """Whether a measured point may be suggested again."""

    @property
    def continues(self) -> bool:
        return self.burst is not None and self.burst.start == "continue"

    @property
    def dials(self) -> dict[str, Dial]:
        """The `bounds`, with `[low, high]` as a `Range`."""
        return {name: dial_of(bound) for name, bound in (self.bounds or {}).items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.pool is not None) + (self.bounds is not None) + self.snapshots != 1:
            raise InputError("", "give exactly one of pool, bounds and snapshots")
        if self.pool is not None:
            lengths = {name: len(column) for name, column in self.pool.items()}
            if not any(lengths.values()):
                raise InputError("pool", "it is empty; give at least one candidate")
            longest = max(lengths, key=lengths.__getitem__)
            for name, length in lengths.items():
                if length != lengths[longest]:
                    raise InputError(
                        f"pool.{name}",
                        f"it has {length} values but {longest!r} has {lengths[longest]}; make them equal",
                    )
        return self


class AcquisitionSettings(Schema):
    strategy: Literal["hybrid", "uncertainty", "space_filling", "random", "information", "paper"] = "hybrid"
    alpha: Annotated[Number, Field(ge=0, le=1)] = 0.5
    """For `hybrid` and `paper`: the weight of uncertainty against distance."""
    density_exponent: Annotated[Number, Field(ge=0, le=10)] = 0.0
    """The paper's lambda: how strongly distance favours crowded regions."""
    neighbors: Annotated[int, Field(strict=True, ge=1, le=1000), WHOLE] = 10
    """Neighbours that estimate the density."""
    batch_size: Annotated[int, Field(strict=True, ge=1, le=1000), WHOLE] = 10
    initial_points: Annotated[int, Field(strict=True, ge=0, le=10_000), WHOLE] = 20
    """Points spread out before the model starts to choose. With bursts the default is 2."""
    lease_seconds: Annotated[Number, Field(gt=0, le=366 * 86_400)] = 3600.0
    """How long an instrument holds a point before it is offered to others."""
    retries: Annotated[int, Field(strict=True, ge=0, le=100), WHOLE] = 2
    """How often a failed point is offered again."""


class StoppingSettings(Schema):
    budget: Count | None = None
    """A number of measurements."""
    cost_budget: Positive | None = None
    """A total of `design.cost`."""
    total_error_bar: Positive | None = None
    """A precision to reach, with a stable, non-empty set of terms."""
    tolerance: Positive | None = None
    """The paper's rule: stop when the Total Error Bar changes by less than this share."""
    probability: Annotated[Number, Field(gt=0.5, lt=1)] | None = None
    """Stop once one of the rival `models`, or one set of terms, has this probability."""


def with_initial_bursts(campaign: Any) -> Any:
    """A campaign's JSON, with fewer `initial_points` by default if each is a whole run."""
    if not isinstance(campaign, dict):
        return campaign
    design, acquisition = campaign.get("design"), campaign.get("acquisition", {})
    burst = design.get("burst") if isinstance(design, dict) else getattr(design, "burst", None)
    if isinstance(acquisition, AcquisitionSettings):
        acquisition = acquisition.model_dump(exclude_unset=True)
    if burst is None or not isinstance(acquisition, dict):
        return campaign
    return campaign | {"acquisition": {"initial_points": INITIAL_BURSTS} | acquisition}
