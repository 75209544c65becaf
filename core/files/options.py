"""What a user can say about a file, where it doesn't say so itself."""

import codecs
import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from blade.core.base.errors import InputError, quoted
from blade.core.base.schema import Schema, Text
from blade.core.files.notation.names import folded

Texts = Annotated[list[Text], Field(max_length=500)]


class ReadOptions(Schema):
    """A column is given by its header, its name, or its position as in `#3`."""

    states: Texts = []
    """The columns whose equations are sought. By default, every measured one."""
    inputs: Texts = []
    """The columns that are controls or parameters."""
    time: Text | None = None
    """The time column."""
    space: Text | None = None
    """The column or array of positions, for a PDE; two or three, as in `x,y`, for a plane or a volume."""
    order: Annotated[int, Field(ge=1, le=2)] | None = None
    """1 for `x_t = f(x)`, 2 for `x_tt = f(x, x_t)`."""
    run: Texts = []
    """The columns that tell runs apart."""
    columns: Texts = []
    """Names for columns, each as `NAME=COLUMN`."""
    select: Texts = []
    """Read only the rows that match, each as `COLUMN=VALUE`."""
    label: Texts = []
    """Read only these runs, each by its label, a part of its label, or its place as in `#2`."""
    start: Annotated[float, Field(allow_inf_nan=False)] | None = None
    """Read only from this time on, in each run. It is `t` as the report shows it."""
    end: Annotated[float, Field(allow_inf_nan=False)] | None = None
    """Read only up to this time, in each run."""
    sheet: Texts = []
    """The sheets of a workbook, files of an archive or groups of a file, by name or as in `#1`."""
    step: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """The time between rows, in place of a time column."""
    header: Annotated[int, Field(ge=0, le=1_000_000_000)] | None = None
    """The line that holds the column names; 0 if there is none."""
    missing: Texts = []
    """More marks of a missing value, such as `-1`."""
    encoding: Text | None = None
    """The text encoding, such as `cp1251`."""
    delimiter: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None
    """What separates cells."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark."""
    time_format: Literal["day_first", "month_first", "hours_minutes", "minutes_seconds"] | None = None
    """How to read `01/02/2024` or `12:30`."""
    groups: Literal["runs", "variables"] | None = None
    """Whether repeated columns, sheets or rows of the same time are runs or different variables."""
    axes: Text | None = None
    """The order of a field's indices: `tx` if its rows are times, `xt` if positions; `tyx` for images."""

    @property
    def space_names(self) -> list[str]:
        names = re.split(r",(?![^(\[]*[)\]])", self.space or "")
        return [name.strip() for name in names if name.strip()]

    @property
    def asked(self) -> set[str]:
        """The states and inputs, in the spelling that ignores case and punctuation."""
        return {folded(name) for name in (*self.states, *self.inputs)}

    def require_axes(self, count: int) -> None:
        if self.axes and len(self.axes) != count:
            raise InputError(
                "axes", f"the field has {count} axes; give a letter for each, as in `axes={'txyz'[:count]}`"
            )

    @field_validator("axes")
    @classmethod
    def _check_axes(cls, axes: str | None) -> str | None:
        if axes is not None and "".join(sorted(axes)) not in ("tx", "txy", "txyz"):
            raise ValueError("give t and each axis of space once, as in tx, xt, txy or xyzt")
        return axes

    @field_validator("states", "inputs", "run")
    @classmethod
    def _split_at_commas(cls, texts: list[str]) -> list[str]:
        return [name.strip() for text in texts for name in text.split(",") if name.strip()]

    @field_validator("columns", "select")
    @classmethod
    def _check_pairs(cls, pairs: list[str]) -> list[str]:
        for pair in pairs:
            if not all(side.strip() for side in pair.partition("=")):
                raise ValueError(f"{quoted(pair)} needs two sides, as in a=b")
        return pairs

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "".encode(encoding)
            name = codecs.lookup(encoding).name
        except (LookupError, ValueError):
            name = None
        # These are codecs for programs and host names, and some take quadratic time.
        if name in (None, "idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7"):
            raise ValueError(f"{quoted(encoding)} is no known encoding; try utf-8, utf-16 or cp1252")
        return name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.space_names) > 3 or len({*self.space_names}) < len(self.space_names):
            raise InputError("space", "name up to three axes, each once")
        if self.start is not None and self.end is not None and self.start > self.end:
            raise InputError(
                "end", f"the time window ends at {self.end:g}, before it starts at {self.start:g}"
            )
        return self


def pairs(texts: list[str]) -> list[tuple[str, str]]:
    return [(left.strip(), right.strip()) for left, _, right in (text.partition("=") for text in texts)]
