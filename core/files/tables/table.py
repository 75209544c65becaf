"""Named, typed columns: what every format is turned into before it is interpreted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.notation.names import (
    folded,
    split_header,
    split_run_tag,
    tidy,
    unbracketed,
    valid_name,
    words,
)
from blade.core.files.notation.units import are_incompatible, conversion, is_unit
from blade.core.files.report import ReadingLog
from blade.core.files.tables.grid import place

# With fewer, they are more likely variables or runs than places in a field.
FEWEST_POSITIONS = 5


@dataclass(eq=False)
class Column:
    header: str
    label: str
    """The header without its unit."""
    unit: str | None
    position: int
    """In the file, counted from 1."""
    values: Floats
    """NaN where missing. For text, positions in `texts`; for timestamps, seconds since the day `origin`."""
    kind: Literal["number", "text", "date", "clock", "timestamp"] = "number"
    texts: list[str] = field(default_factory=list)
    origin: int = 0
    has_numbers: bool = False
    """Whether it is text with a fair share of numbers in it."""
    is_switch: bool = False
    """Whether it held words such as ON and OFF, now 1 and 0."""
    group: str = ""
    """The run that it belongs to, where runs stand side by side."""
    labels_runs: bool = False
    """Whether the format says that it tells runs apart."""
    is_numbered: bool = False
    """Whether its label is only a stand-in, such as `x2` for a matrix's second column."""
    auxiliary: str | None = None
    """Why it is no state and no run label, unless an option says so."""
    problem: InputError | None = None
    """Why it can't be read for sure. That matters only if it is used."""
    remarks: list[str] = field(default_factory=list)
    """For the report, if it is used."""
    is_position: bool = False
    """Whether the format says that it is an axis of space."""
    frames: NDArray[np.object_] | None = None
    """In a table of snapshots, the `Frame` of each row. `values` are then factors on these."""

    @classmethod
    def headed(cls, header: str, position: int, values: Floats, unit: str | None = None) -> "Column":
        header = tidy(header)
        untagged, tag = split_run_tag(header)
        label, own_unit = split_header(untagged)
        unit = unbracketed(tidy(unit or "")).strip("-") or None
        if unit and own_unit and not is_unit(own_unit):
            label = untagged
        return cls(header, label, unit or own_unit, position, values, group=tag or "")

    @property
    def title(self) -> str:
        return self.header or f"#{self.position}"

    @property
    def present(self) -> Mask:
        return ~np.isnan(self.values)

    def hold_texts(self, texts: Sequence[str]) -> None:
        codes = {text: float(code) for code, text in enumerate(filter(None, dict.fromkeys(texts)))}
        self.kind, self.texts = "text", [tidy(text) for text in codes]
        self.values = np.fromiter((codes.get(text, np.nan) for text in texts), np.float64, len(texts))

    def text_of(self, value: float) -> str:
        if np.isnan(value):
            return ""
        if self.kind in ("date", "clock", "timestamp"):
            moment = np.datetime64("0000-12-31", "ms") + round((self.origin * 86_400 + value) * 1000)
            part = {"date": slice(10), "clock": slice(11, None)}.get(self.kind, slice(None))
            return str(moment).removesuffix(".000")[part]
        return self.texts[int(value)] if self.kind == "text" else f"{value:.15g}"

    def use(self, log: ReadingLog) -> Floats:
        if self.problem is not None:
            raise self.problem
        for remark in self.remarks:
            log.note(remark)
        return self.values


@dataclass(frozen=True)
class Part:
    """A stretch of rows that the file sets apart: a sheet, a block, or one of several runs side by side."""

    sheet: str = ""
    label: str = ""
    continues: bool = False
    """Whether it is one run with the part before it, unless the clock starts again."""
    settings: Mapping[str, str] | None = None
    """Its own, where several tables were joined."""


@dataclass
class Table:
    columns: list[Column]
    lines: Indices
    parts: list[Part]
    part_of_row: Indices
    settings: dict[str, str] = field(default_factory=dict)
    """What stands above or beside the table."""
    header_numbers: Floats | None = None
    """Set when every header but the first is a number, as over a field."""
    is_field: bool = False
    """Whether it is known to be a field, with time in its first column."""
    source: str = ""
    """The file or group that it came from, where there are several."""
    variable_of_row: Indices | None = None
    """Which variable each row has a value of, where the file gave one value to a row."""

    @classmethod
    def single(cls, columns: list[Column], lines: Indices, part: Part, settings: dict[str, str]) -> "Table":
        return cls(columns, lines, [part], np.zeros(len(lines), dtype=np.intp), settings)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def space(self) -> list[Column]:
        return [column for column in self.columns if column.is_position] if self.is_field else []

    @property
    def has_frames(self) -> bool:
        return any(column.frames is not None for column in self.columns)

    def place(self, row: int) -> str:
        return place(int(self.lines[row]), self.parts[self.part_of_row[row]].sheet)

    def keep(self, rows: Mask | Indices) -> None:
        self.lines, self.part_of_row = self.lines[rows], self.part_of_row[rows]
        if self.variable_of_row is not None:
            self.variable_of_row = self.variable_of_row[rows]
        for column in self.columns:
            column.values = column.values[rows]
            column.frames = None if column.frames is None else column.frames[rows]

    def replace_columns(self, sources: Sequence[Column], combined: Column) -> Column:
        self.columns = [combined, *(column for column in self.columns if column not in sources)]
        return combined

    def report_skipped(self, rows: Mask | Indices, reason: str, log: ReadingLog) -> None:
        lines, parts = self.lines[rows], self.part_of_row[rows]
        for part in np.unique(parts).tolist():
            log.skip(reason, lines[parts == part].tolist(), self.parts[part].sheet)

    def with_columns(self, columns: Sequence[Column], label: str | None = None) -> "Table":
        parts = self.parts if label is None else [replace(part, label=label) for part in self.parts]
        return replace(self, columns=[replace(column) for column in columns], parts=parts)

    def matching(self, name: str, among: Sequence[Column] | None = None) -> list[Column]:
        """The columns that answer to a name most closely: exactly, in any case, or by a part of it."""
        columns = self.columns if among is None else among
        name = tidy(name)
        if name[:1] == "#" and name[1:].isdecimal():
            return [column for column in columns if column.position == int(name[1:])]
        key = folded(name)
        # A temperature `T` is never the time `t` in another case.
        columns = [column for column in columns if column.label != "t" or name == "t"]
        return (
            [column for column in columns if column.label == name]
            or [column for column in columns if name in (column.header, _name_of(column))]
            or [c for c in columns if key and key in (_plain(c.label), folded(_name_of(c)))]
            or [column for column in columns if key and key == _plain(column.header)]
            or [column for column in columns if name in _short_names(column)]
            or [column for column in columns if key in map(folded, _short_names(column))]
        )

    def find(self, name: str, option: str, among: Sequence[Column] | None = None) -> Column:
        found = self.matching(name, among)
        if len(found) == 1:
            return found[0]
        if found:
            listed = " and ".join(f"{quoted(column.title)} (#{column.position})" for column in found[:3])
            raise InputError(
                option,
                f"{quoted(name)} may mean {listed}; choose one with `columns={name}=#{found[0].position}`",
            )
        hint = nearest_hint(
            name, [c.header or (not c.is_numbered and c.label) or c.title for c in self.columns]
        )
        raise InputError(
            option, f"no column is named {quoted(name)} (`columns={name}=COLUMN` gives one that name); {hint}"
        )


def in_unit(column: Column, values: Floats, unit: str | None, log: ReadingLog) -> Floats:
    """The values converted from the column's unit, where both units are stated."""
    if not (unit and column.unit) or (factor := conversion(column.unit, unit)) == 1:
        return values
    change = f"{quoted(column.title)} is in {quoted(column.unit)} where {quoted(unit)} is expected"
    if are_incompatible(column.unit, unit):
        raise InputError(
            "file", f"{change}, and no factor converts them; convert the column or correct its unit"
        )
    log.note(
        f"{change}; its values were " + (f"multiplied by {factor:g}." if factor else "left as they are.")
    )
    with np.errstate(over="ignore"):
        converted = values * (factor or 1.0)
    return np.where(np.isfinite(converted), converted, np.nan)


def _name_of(column: Column) -> str:
    return valid_name(column.label or str(column.position))


def _plain(label: str) -> str:
    # A prime is the whole difference between a variable and its derivative.
    return folded(label) + "'" * label.count("'")


def _short_names(column: Column) -> list[str]:
    """`Weg x` answers to `Weg` and to `x`; `height_m` and `height(raw)` to `height`."""
    pieces = column.label.split()
    names = pieces if len(pieces) == 2 else pieces[-1:] if len(pieces) > 2 else []
    stem, _, ending = column.label.rpartition("_")
    if stem and is_unit(ending):
        names = [*names, stem]
    if "(" in column.label and words(column.label):
        names = [*names, column.label.partition("(")[0].strip()]
    return [*names, column.unit] if column.unit and not is_unit(column.unit) else names
