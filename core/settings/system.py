"""What is measured, and which terms may explain it."""

import re
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.base.schema import WHOLE, Schema, Text

MAX_NAME_LENGTH = 64
MAX_SPATIAL_ORDER = 4


class Derivative(NamedTuple):
    variable: str
    orders: tuple[int, ...]
    """Along `t`, and then along each axis of space."""


class SystemSettings(Schema):
    states: Annotated[list[Text], Field(min_length=1, max_length=200)]
    """The variables whose equations are sought."""
    inputs: Annotated[list[Text], Field(max_length=200)] = []
    """Controls or parameters that are set or recorded."""
    order: Annotated[int, Field(strict=True, ge=1, le=2), WHOLE] = 1
    """1 for `x_t = f(x)`, 2 for `x_tt = f(x, x_t)`."""
    space: Annotated[list[Text], Field(max_length=3)] = []
    """For a PDE: `["x"]` on a line, `["x", "y"]` in a plane, `["x", "y", "z"]` in a volume."""
    units: dict[Text, Text] = {}
    """Units by variable (`t` for time), shown in results."""

    @property
    def targets(self) -> list[str]:
        return [f"{state}_{'t' * self.order}" for state in self.states]

    @property
    def velocities(self) -> list[str]:
        return [f"{state}_t" for state in self.states] if self.order == 2 else []

    def derivatives(self, highest: int) -> list[str]:
        """The states' derivatives in space up to that order, mixed ones too: `u_x`, `u_y`, `u_xx`, `u_xy`."""
        return [name for name, _ in self._in_space(highest)]

    @property
    def field_derivatives(self) -> dict[str, Derivative]:
        """Every name that a PDE can use for a state, an input or a derivative, and what it stands for."""
        still = (0,) * len(self.space)
        found = {name: Derivative(name, (0, *still)) for name in (*self.states, *self.inputs)}
        for order in range(1, self.order + 1):
            found |= {f"{state}_{'t' * order}": Derivative(state, (order, *still)) for state in self.states}
        return found | dict(self._in_space(MAX_SPATIAL_ORDER))

    def _in_space(self, highest: int) -> list[tuple[str, Derivative]]:
        return [
            (f"{state}_{''.join(axes)}", Derivative(state, (0, *map(axes.count, self.space))))
            for order in range(1, highest + 1)
            for axes in combinations_with_replacement(self.space, order)
            for state in self.states
        ]

    @model_validator(mode="after")
    def _check(self) -> Self:
        seen = {"t"}
        for field, names in (("space", self.space), ("states", self.states), ("inputs", self.inputs)):
            for name in names:
                check_name(field, name, ["t", *self.space])
                if name in seen:
                    cause = "is reserved for time" if name == "t" else "is declared twice"
                    raise InputError(field, f"{name!r} {cause}; choose another name")
                seen.add(name)
        names = [*self.velocities, *self.targets, *self.derivatives(MAX_SPATIAL_ORDER)]
        if len(set(names)) < len(names):
            raise InputError("space", 'two derivatives would share a name; call the axes "x", "y" and "z"')
        for name in self.units:
            if name not in seen:
                raise InputError(
                    "units", f"{quoted(name)} is no variable; {nearest_hint(name, sorted(seen))}"
                )
        return self


def check_name(field: str, name: str, axes: Sequence[str]) -> None:
    """It must not read as a derivative along any of `axes`."""
    if not (name[:1].isalpha() and name.isidentifier() and len(name) <= MAX_NAME_LENGTH):
        raise InputError(
            field,
            f"{quoted(name)} is no valid name; use a letter followed by letters, digits or _, "
            f"{MAX_NAME_LENGTH} at most",
        )
    if axes and re.search(f"_(?:{'|'.join(map(re.escape, axes))})+$", name):
        raise InputError(field, f"{name!r} reads as a derivative; choose a name without that suffix")
