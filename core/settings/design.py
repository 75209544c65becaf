"""Where a campaign may measure, how it chooses, and when it stops."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import WHOLE, Count, Flag, Number, Positive, Schema, Text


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
    samples: Annotated[int, Field(strict=True, ge=5, le=1_000_000), WHOLE]


class DesignSettings(Schema):
    pool: dict[Text, PoolColumn] | None = None
    """Columns of candidates. Columns that are no variable come back with the suggestion."""
    bounds: dict[Text, Annotated[list[Number], Field(min_length=2, max_length=2)]] | None = None
    """`[low, high]` by variable."""
    snapshots: Flag = False
    """For a PDE: build the pool from the posted fields, so that the instrument supplies only `u_t`."""
    constraints: Annotated[list[Text], Field(max_length=100)] = []
    """Such as `x + y <= 40`."""
    cost: Text | None = None
    """An expression or a pool column. Points are then ranked by value per cost."""
    burst: Burst | None = None
    """Set when the instrument records a short run from each suggested point."""
    repeats: Flag = False
    """Whether a measured point may be suggested again."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.pool is not None) + (self.bounds is not None) + self.snapshots != 1:
            raise InputError("", "give exactly one of pool, bounds and snapshots")
        for name, (low, high) in (self.bounds or {}).items():
            if low > high:
                raise InputError(f"bounds.{name}", f"[{low:g}, {high:g}] is reversed; write [low, high]")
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
    strategy: Literal["hybrid", "uncertainty", "space_filling", "random", "information"] = "hybrid"
    alpha: Annotated[Number, Field(ge=0, le=1)] = 0.5
    """For `hybrid`: the weight of predictive variance against distance."""
    density_exponent: Annotated[Number, Field(ge=0, le=10)] = 0.0
    """The paper's lambda: how strongly distance favours crowded regions."""
    neighbors: Annotated[int, Field(strict=True, ge=1, le=1000), WHOLE] = 10
    """Neighbours that estimate the density."""
    batch_size: Annotated[int, Field(strict=True, ge=1, le=1000), WHOLE] = 10
    initial_points: Annotated[int, Field(strict=True, ge=0, le=10_000), WHOLE] = 20
    """Points spread out before the model starts to choose."""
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
