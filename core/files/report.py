"""How a file was read: the report that comes with every reading."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.limits import SizeBudget
from blade.core.files.options import ReadOptions
from blade.core.results.documents import Document

Role = Literal["time", "space", "state", "input", "derivative", "uncertainty", "run", "label", "unused"]
Kind = Literal["point", "trajectory", "field", "pool"]

IN_MEMORY = "arrays"
LISTED_LINES = 10
LISTED_RUNS = 200
LISTED_NOTES = 50
PREVIEW_ROWS = 8


class ColumnReport(Document):
    header: str
    """As the file spells it."""
    name: str | None
    """The variable that it was read as."""
    role: Role
    unit: str | None = None
    missing: int = 0
    note: str | None = None


class RunReport(Document):
    label: str
    rows: int
    start: float
    end: float


class SkippedRows(Document):
    reason: str
    count: int
    lines: list[int]
    """The first few, counted from 1."""
    sheet: str | None = None


class ReadingReport(Document):
    file: str
    format: str
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    kind: Kind
    rows: int
    """The rows that were used; for a field, its times."""
    measurement_count: int
    columns: list[ColumnReport]
    runs: list[RunReport]
    """The first 200."""
    skipped: list[SkippedRows]
    notes: list[str]
    """Each choice that was made, and the option that changes it."""
    preview: dict[str, list[float | str | None]]
    """The first rows, as they were read."""

    def summary(self) -> list[str]:
        """The report as lines of plain text."""
        details = [
            self.format,
            self.encoding,
            self.delimiter and f"{self.delimiter}-separated",
            self.decimal and f"decimal {self.decimal}",
        ]
        noun = {"trajectory": "run", "pool": "candidate"}.get(self.kind, self.kind)
        content = counted(self.rows if self.kind == "pool" else self.measurement_count, noun)
        step = "time" if self.kind == "field" else "row"
        if self.runs:
            content = f"{counted(self.rows, step)} in {content}"
        lines = [f"{self.file or 'Data'}: {content} ({', '.join(filter(None, details))})"]
        lines += [f"  {_column_line(column)}" for column in self.columns]
        lines += [
            f"  {'run':<11} {run.label}: {counted(run.rows, step)}, t from {run.start:.10g} to {run.end:.10g}"
            for run in self.runs[:4]
        ]
        if self.runs and self.measurement_count > 4:
            lines.append(f"  {'':<11} and {self.measurement_count - 4} more")
        for rows in self.skipped:
            numbers = ", ".join(map(str, rows.lines)) + (", ..." if rows.count > len(rows.lines) else "")
            place = f"{rows.sheet}, " if rows.sheet else ""
            lines.append(f"  {'skipped':<11} {counted(rows.count, 'line')} ({place}{numbers}): {rows.reason}")
        return lines + [f"  {'note':<11} {note}" for note in self.notes]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _column_line(column: ColumnReport) -> str:
    text = column.name or repr(column.header)
    if column.unit:
        text += f" [{column.unit}]"
    if column.name and column.name != column.header:
        text += f" from {column.header!r}"
    if column.missing:
        text += f", {column.missing:,} missing"
    role = "run label" if column.role == "run" else column.role
    return f"{role:<11} {text}" + (f": {column.note}" if column.note else "")


@dataclass
class ReadingLog:
    """What each stage of reading found, on its way to a report."""

    file: str = ""
    format: str = IN_MEMORY
    budget: SizeBudget = field(default_factory=SizeBudget)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    notes: dict[str, None] = field(default_factory=dict)
    skipped: dict[tuple[str, str], list[int]] = field(default_factory=dict)
    is_member: bool = False
    """Whether the file is in an archive, where it may be no data at all."""
    unused_options: dict[tuple[str, str], str] = field(default_factory=dict)
    """The note for each option that has had no effect so far."""

    def use(self, option: str, value: str = "") -> None:
        self.unused_options.pop((option, value), None)

    def is_unused(self, option: str) -> bool:
        return (option, "") in self.unused_options

    def chosen_sheets(self, names: Sequence[str], options: ReadOptions) -> list[int]:
        """The places of the sheets, members or groups to read."""
        if options.sheet and not names:
            raise InputError("sheet", "this file has no sheets; leave the option out")
        lookup = {f"#{index + 1}": index for index in range(len(names))}
        lookup |= {name.casefold(): index for index, name in enumerate(names)}
        for name in options.sheet:
            if name.strip().casefold() not in lookup:
                raise InputError("sheet", f"no sheet is named {quoted(name)}; {nearest_hint(name, names)}")
        self.use("sheet")
        return sorted({lookup[name.strip().casefold()] for name in options.sheet} or range(len(names)))

    def note(self, text: str) -> None:
        self.notes[text] = None

    def skip(self, reason: str, lines: Iterable[int], sheet: str = "") -> None:
        if numbers := [int(line) for line in lines]:
            self.skipped.setdefault((sheet, reason), []).extend(numbers)

    def include(self, other: "ReadingLog") -> None:
        """Add the log of one of several files."""
        for detail in ("format", "encoding", "delimiter", "decimal"):
            known = getattr(self, detail) if self.format != IN_MEMORY else None
            if getattr(other, detail) and known and known != getattr(other, detail):
                self.note(f"{other.file}: its {detail} is {getattr(other, detail)}.")
            setattr(self, detail, known or getattr(other, detail))
        for note in other.notes:
            self.note(f"{other.file}: {note}")
        for (sheet, reason), lines in other.skipped.items():
            self.skip(reason, lines, f"{other.file} {sheet}".strip())

    def report(
        self,
        kind: Kind,
        rows: int,
        measurement_count: int,
        columns: list[ColumnReport],
        runs: list[RunReport],
        preview: dict[str, list[float | str | None]],
    ) -> ReadingReport:
        notes = [*self.unused_options.values(), *self.notes]
        if len(notes) > LISTED_NOTES:
            notes[LISTED_NOTES:] = [f"There are {len(notes) - LISTED_NOTES} more notes like these."]
        return ReadingReport(
            file=self.file,
            format=self.format,
            encoding=self.encoding,
            delimiter=self.delimiter,
            decimal=self.decimal,
            kind=kind,
            rows=rows,
            measurement_count=measurement_count,
            columns=columns,
            runs=runs[:LISTED_RUNS],
            skipped=[
                SkippedRows(
                    reason=reason,
                    count=len(set(lines)),
                    lines=sorted(set(lines))[:LISTED_LINES],
                    sheet=sheet or None,
                )
                for (sheet, reason), lines in self.skipped.items()
            ],
            notes=notes,
            preview=preview,
        )
