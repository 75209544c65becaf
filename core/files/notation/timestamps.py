"""Dates and times of day, as seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError, quoted

DAY = 86_400.0

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            *("jan ene gen", "feb fév fev", "mar mär mrz", "apr avr abr", "may mai mag mei", "jun juin giu"),
            *("jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic"),
        ),
        start=1,
    )
    for name in names.split()
}
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?", re.ASCII)
_WORD = r"[^\W\d_]{3,9}\.?"
_DATE = (
    r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.](?:\d{4}|\d\d)|\d{4}-\d\d(?![-\d])|\d{8}(?=T)"
    rf"|\d{{4}}年\d\d?月\d\d?日|\d\d?\.?[- ]?{_WORD}[- ,]{{0,2}}(?:\d{{4}}|\d\d)|{_WORD} (?:\d\d?,? )?\d{{4}}"
)
_STAMP = re.compile(
    rf"(?:[^\W\d_]{{3,9}},? (?=\d\d? \w|\w{{3,9}} \d\d?,))?(?P<date>{_DATE})?(?:^|$|T|_|,? +)"
    r"(?:(?P<first>\d{1,6}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d{1,20}))?"
    r"|(?<=T)(?P<compact>\d{6}))?"
    r"\s?(?P<half>[AaPp]\.?[Mm]\.?)? ?(?:Z|UTC|GMT)?(?P<offset>(?<=[\dCT ])[-+]\d\d(?::?\d\d)?)?"
)


@dataclass(frozen=True)
class Stamps:
    seconds: Floats
    """Since the start of the day `origin`, which keeps fractions of a second exact. NaN if unreadable."""
    origin: int
    has_date: bool
    has_clock: bool


def is_timestamp(cell: str) -> bool:
    parts = _match(cell)
    return parts is not None and (parts["date"] is None or _date_fields(parts["date"]) is not None)


def depends_on_format(cell: str, time_format: str) -> bool:
    """Whether it is of a form that the option settles."""
    if (parts := _match(cell)) is None:
        return False
    if time_format in ("day_first", "month_first"):
        return bool(parts["date"] and (fields := _date_fields(parts["date"])) and fields[3])
    return not any(parts[name] for name in ("date", "third", "fraction", "half"))


def are_plain_iso(cells: Sequence[str]) -> bool:
    """Whether all are in the one form that NumPy reads quickly."""
    return all(map(_PLAIN_ISO.fullmatch, cells))


def from_datetimes(moments: NDArray[np.datetime64]) -> Stamps:
    first_day = moments[~np.isnat(moments)].min().astype("M8[D]")
    seconds = (moments - first_day) / np.timedelta64(1, "s")
    origin = date(1970, 1, 1).toordinal() + int(first_day.astype(np.int64))
    return Stamps(seconds, origin, has_date=True, has_clock=bool(np.nanmax(seconds % DAY)))


def parse_timestamps(cells: Sequence[str], header: str, time_format: str | None) -> Stamps:
    if are_plain_iso(cells):
        with suppress(ValueError):
            return from_datetimes(np.array(cells, dtype="M8[us]"))
    dates: dict[str | None, int] = {}
    date_codes = np.zeros(len(cells), dtype=np.intp)
    seconds = np.full(len(cells), np.nan)
    short_clock_unit: float | None = None
    has_clock = False
    for row, cell in enumerate(cells):
        if (parts := _match(cell)) is None:
            continue
        day, first, second, third, fraction, compact, half, offset = parts.groups()
        date_codes[row] = dates.setdefault(day, len(dates))
        if compact:
            first, second, third = compact[:2], compact[2:4], compact[4:]
        if first is None:
            seconds[row] = 0.0
            continue
        leading = int(first) % 12 + (12 if half[0] in "Pp" else 0) if half else int(first)
        if third is not None or day or half:
            value = leading * 3600.0 + int(second) * 60 + int(third or 0)
        elif fraction:
            value = leading * 60.0 + int(second)
        else:
            short_clock_unit = short_clock_unit or _short_clock_unit(cells, cell, header, time_format)
            value = (leading * 60 + int(second)) * short_clock_unit
        if fraction:
            value += float("." + fraction)
        has_clock = has_clock or value != 0
        if offset:
            value -= int(offset[0] + "1") * (int(offset[1:3]) * 3600 + int(offset[3:].lstrip(":") or 0) * 60)
        seconds[row] = value
    if not any(dates):
        return Stamps(seconds, 0, has_date=False, has_clock=True)
    ordinals = _ordinals(list(dates), header, time_format)
    origin = int(np.nanmin(ordinals)) if np.isfinite(ordinals).any() else 0
    return Stamps(seconds + (ordinals[date_codes] - origin) * DAY, origin, has_date=True, has_clock=has_clock)


def past_midnight(seconds: Floats) -> Floats:
    """Times of day that go on counting where a record runs from late evening into the next morning."""
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    if not (steps > 0).any():
        return seconds
    wraps = (steps < -DAY / 2) & (steps + DAY > 0) & (steps + DAY <= 10 * np.median(steps[steps > 0]))
    unwrapped = seconds.copy()
    unwrapped[known[1:]] += DAY * np.cumsum(wraps)
    return unwrapped


def _match(cell: str) -> re.Match[str] | None:
    parts = _STAMP.fullmatch(cell.strip()) if len(cell) < 80 else None
    return parts if parts and (parts["date"] or parts["first"]) else None


def _short_clock_unit(cells: Sequence[str], example: str, header: str, time_format: str | None) -> float:
    """Seconds in the last field of a time such as 12:30."""
    if time_format in ("hours_minutes", "minutes_seconds"):
        return 60.0 if time_format == "hours_minutes" else 1.0
    if re.search(r"h:m", header, re.IGNORECASE):
        return 60.0
    if re.search(r"(m|min):s", header, re.IGNORECASE) or any("." in cell for cell in cells):
        return 1.0
    raise InputError(
        "time_format",
        f"{quoted(example)} in {quoted(header)} may be hours and minutes, or minutes and seconds; "
        "set `time_format=hours_minutes` or `time_format=minutes_seconds`",
    )


@lru_cache(maxsize=4096)
def _date_fields(text: str) -> tuple[int, int, int, bool] | None:
    """Year, month, day, and whether the last two might be the other way round."""
    if text.isdecimal():
        return int(text[:4]), int(text[4:6]), int(text[6:]), False
    digits = re.findall(r"\d+", text)
    numbers = [int(part) for part in digits]
    if len(digits[0]) == 4 and len(digits) > 1:
        return numbers[0], numbers[1], numbers[2] if len(numbers) > 2 else 1, False
    year = numbers[-1] if len(digits[-1]) == 4 else numbers[-1] + (2000 if numbers[-1] < 69 else 1900)
    if word := re.search(r"[^\W\d_]+", text.casefold()):
        month = _MONTHS.get(word[0][:4]) or _MONTHS.get(word[0][:3])
        return (year, month, numbers[0] if len(numbers) > 1 else 1, False) if month else None
    return year, numbers[1], numbers[0], True


def _ordinals(dates: list[str | None], header: str, time_format: str | None) -> Floats:
    def read(text: str | None, month_first: bool) -> float:
        if text is None or (fields := _date_fields(text)) is None:
            return np.nan
        year, month, day, swappable = fields
        try:
            return date(year, *((day, month) if swappable and month_first else (month, day))).toordinal()
        except ValueError:
            return np.nan

    day_first, month_first = (np.array([read(text, swap) for text in dates], float) for swap in (False, True))
    if time_format in ("day_first", "month_first"):
        return day_first if time_format == "day_first" else month_first
    failures = np.isnan(day_first).sum(), np.isnan(month_first).sum()
    if failures[0] != failures[1]:
        return day_first if failures[0] < failures[1] else month_first
    differing = np.flatnonzero(np.abs(day_first - month_first) > 0)
    if len(dates) == 1 or differing.size == 0:
        return day_first
    example = dates[differing[0]] or ""
    if "." in example or re.search(r"dd?\W?mm", header, re.IGNORECASE):
        return day_first
    if re.search(r"mm?\W?dd", header, re.IGNORECASE):
        return month_first
    raise InputError(
        "time_format",
        f"{quoted(example)} in {quoted(header)} may have the day or the month first; "
        "set `time_format=day_first` or `time_format=month_first`",
    )
