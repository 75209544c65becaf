"""Delimited text to a grid of cells."""

import csv
import re
from collections import Counter
from itertools import compress, repeat
from typing import cast

import numpy as np

from blade.core.base.arrays import Indices
from blade.core.base.errors import InputError
from blade.core.files.formats.named_values import as_table, has_named_values
from blade.core.files.report import ReadingLog
from blade.core.files.tables.grid import Cell, Grid, is_value

# In order of trust: a comma or a space may well stand inside a cell, and a tab hardly ever does.
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}

_SAMPLE_LINES = 150
_LONGEST_SAMPLE = 2_000
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_RUN_TOGETHER = re.compile(r"[\d.eE+-]*\d[ \t;|,]+[-+.\d][-+.\deE \t;|,]*")
_WORD = re.compile(r'"[^"]*"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*(?: [AP]M\b)?|\S+')
_COMMENT_MARK = re.compile(r"^\s*(?:#+|%+|//|!)\s*")
_UNIT_GAP = re.compile(r"\s+(?=[(\[])|\s+(?=/\s)|(?<=\s/)\s+")


def split_text(text: str, delimiter: str | None, log: ReadingLog) -> Grid:
    log.budget.spend_cells(text.count("\n") + 1)
    log.use("delimiter")
    lines = text.split("\n")
    unfinished = bool(lines[-1].strip())
    while lines and not lines[-1].strip():
        lines.pop()
    if lines and (declared := _DECLARATION.fullmatch(lines[0].strip(" "))):
        delimiter = delimiter or next((k for k, sign in DELIMITERS.items() if sign == declared[1]), None)
        lines[0] = ""
    sample = _sample(lines)
    if sample and all(_is_quoted_whole(line) for line in sample):
        # A spreadsheet that took each line for one cell saves it again like this.
        lines = [line.strip()[1:-1].replace('""', '"') if _is_quoted_whole(line) else line for line in lines]
        sample = _sample(lines)
    first_line = 1
    if delimiter is None and has_named_values(sample):
        log.note("Each line names its values, and those names were taken for the columns.")
        lines, sample, delimiter, first_line = as_table(lines), [], "tab", 0
    delimiter = log.delimiter = delimiter or _detect(sample)
    sign = DELIMITERS[delimiter]
    if delimiter == "space":
        lines, sign = _rejoin_words(lines, sample), "\t"
    elif delimiter == "tab" and _is_padded_with_tabs(sample):
        lines = [re.sub("\t+", "\t", line.strip()) for line in lines]
    numbers = np.arange(len(lines)) + first_line
    if '"' in text and delimiter != "space" and first_line:
        (lines, numbers), sign = _unquote(lines, sign), "\x00"
    widths = np.fromiter(map(str.count, lines, repeat(sign)), np.intp, len(lines)) + 1
    if unfinished and len(lines) > 3 and widths[-1] < widths[:-1][-20:].min():
        log.skip("the last line is cut short", numbers[-1:])
        lines, numbers, widths = lines[:-1], numbers[:-1], widths[:-1]
    width = int(widths.max(initial=0))
    log.budget.spend_cells(len(lines), max(width - 1, 0))
    for row in np.flatnonzero(widths < width).tolist():
        lines[row] += sign * (width - int(widths[row]))
    # One split of the whole text is several times quicker than a list for each line.
    joined = sign.join(lines)
    lines.clear()
    cells = cast(list[Cell], joined.split(sign))
    return Grid(
        [cells[column::width] for column in range(width)], numbers, delimiter=delimiter, widths=widths
    )


def _sample(lines: list[str]) -> list[str]:
    spread = [line for line in lines[:: max(1, len(lines) // _SAMPLE_LINES)] if line.strip()]
    return spread or [line for line in lines if line.strip()][:_SAMPLE_LINES]


def _is_quoted_whole(line: str) -> bool:
    line = line.strip()
    return len(line) > 2 and line[0] == line[-1] == '"' and '"' not in line[1:-1].replace('""', "")


def _is_value(cell: str) -> bool:
    return is_value(cell.strip('"'))


def _detect(sample: list[str]) -> str:
    """The most trusted delimiter that leaves numbers whole and apart on nearly as many lines as any."""

    def splits_well(line: str, sign: str) -> bool:
        line = line[:_LONGEST_SAMPLE]
        cells = _WORD.findall(line) if sign == " " else next(csv.reader([line], delimiter=sign))
        cells = [cell.strip() for cell in cells[:12]]
        if sign != " " and any('"' in cell and cell[:1].isdigit() and " " in cell for cell in cells):
            return False
        for cell in cells:
            # Between commas, `5 123` is more likely the end of one number and the start of the next.
            if _RUN_TOGETHER.fullmatch(cell[:100]) and (not _is_value(cell) or (sign == "," and " " in cell)):
                return False
        return len(cells) > 1 and any(cell[:3].strip('"$€£+-−.(=')[:1].isdigit() for cell in cells)

    scores = {name: sum(splits_well(line, sign) for line in sample) for name, sign in DELIMITERS.items()}
    best = max(scores.values())
    if best == 0:
        return max(DELIMITERS, key=lambda name: (name != "space", "".join(sample).count(DELIMITERS[name])))
    return next(name for name, score in scores.items() if score >= 0.7 * best)


def _is_padded_with_tabs(sample: list[str]) -> bool:
    """Whether tabs were repeated to line columns up, and so don't stand for empty cells."""
    rows = [line.rstrip().split("\t") for line in sample if "\t" in line.strip()]
    return len({len(row) for row in rows}) > 1 and len({sum(map(bool, row)) for row in rows}) == 1


def _rejoin_words(lines: list[str], sample: list[str]) -> list[str]:
    """Lines of a table that is laid out with spaces, with tabs between their cells instead."""
    data = [line for line in sample if any(map(_is_value, _WORD.findall(line[:_LONGEST_SAMPLE])[:4]))]
    width = Counter(len(_WORD.findall(line)) for line in data).most_common(1)[0][0] if data else 0
    spans = _aligned_spans([line for line in data if len(_WORD.findall(line)) == width])
    rejoined = []
    for line in lines:
        cells = line.split()
        if len(cells) != width or '"' in line or ":" in line or (cells and cells[0][0] in "#%/!"):
            cells = _irregular_cells(line, width, spans)
        rejoined.append("\t".join(cells))
    return rejoined


def _aligned_spans(lines: list[str]) -> list[tuple[int, int]]:
    """Where each column lies in a fixed-width table; empty if the columns are not lined up."""
    extents = [[word.span() for word in _WORD.finditer(line)] for line in lines]
    spans = []
    for column in zip(*extents, strict=True):
        starts, ends = zip(*column, strict=True)
        if max(starts) >= min(ends):
            return []
        spans.append((min(starts), max(ends)))
    return spans if any("  " in line.strip() for line in lines) else []


def _irregular_cells(line: str, width: int, spans: list[tuple[int, int]]) -> list[str]:
    found = list(_WORD.finditer(line))
    cells = [word[0].strip('"').replace("\t", " ") for word in found]
    if not any(map(_is_value, cells[:50])):
        header = _COMMENT_MARK.sub("", line).strip()
        splits = (
            [word.strip('"').replace("\t", " ") for word in _WORD.findall(header)],
            re.split(r"\s{2,}|\t", header),
            [word.replace("\x00", " ") for word in _UNIT_GAP.sub("\x00", " ".join(header.split())).split()],
            re.sub(r"(?i)\b(date)\s+(time)\b", r"\1_\2", header).split(),
        )
        if fitting := next((split for split in splits if len(split) == width), None):
            return fitting
    if len(cells) < width and spans and not _COMMENT_MARK.match(line):
        homes = [
            [index for index, (start, end) in enumerate(spans) if word.start() < end and word.end() > start]
            for word in found
        ]
        placed = {home[0]: cell for home, cell in zip(homes, cells, strict=True) if len(home) == 1}
        if len(placed) == len(cells):
            return [placed.get(index, "") for index in range(width)]
    return cells


def _unquote(lines: list[str], sign: str) -> tuple[list[str], Indices]:
    """Each record with its cells joined by NUL, which decoded text never holds, and its first line."""
    quotes = np.fromiter(map(str.count, lines, repeat('"')), np.intp, len(lines))
    starts_record = np.ones(len(lines), dtype=bool)
    for start in np.flatnonzero(quotes % 2).tolist():
        if starts_record[start]:
            end = _record_end(lines, start, sign)
            lines[start], starts_record[start + 1 : end] = " ".join(lines[start:end]), False
    lines = list(compress(lines, starts_record.tolist()))
    try:
        records = list(
            map("\x00".join, csv.reader(lines, delimiter=sign, skipinitialspace=True, strict=True))
        )
    except csv.Error:
        records = []
    if len(records) != len(lines):
        # A quote was left open. Line by line, it can't run on into the next one.
        try:
            records = [
                "\x00".join(*csv.reader([line], delimiter=sign, skipinitialspace=True)) for line in lines
            ]
        except csv.Error:
            raise InputError("file", "it has a quoted cell that is far too long for a table") from None
    return records, np.flatnonzero(starts_record) + 1


def _record_end(lines: list[str], start: int, sign: str) -> int:
    """A quoted cell may hold line breaks, but a stray quote must not swallow the rows below it."""
    if lines[start].count('"') % 2 and re.search(
        rf'(^|{re.escape(sign)}) *"([^"]|"")*$', lines[start][-2000:]
    ):
        for end in range(start + 1, min(start + 20, len(lines))):
            inside, quote, _ = lines[end].partition('"')
            if sum(_is_value(cell) for cell in inside.split(sign, 5)[:5]) > 1:
                break
            if quote and lines[end].count('"') % 2:
                return end + 1
    return start + 1
