"""What the settings around a table say about its timing."""

import re
from collections.abc import Mapping

from blade.core.files.notation.names import folded, split_header
from blade.core.files.notation.numbers import parse_number, split_unit
from blade.core.files.notation.units import conversion

_STEP_KEY = re.compile(
    r"(sampl(e|ing)|time|x) ?(interval|period|step|inc(r|rement)?)|increment|delta [tx]|dt|δt"
)
_RATE_KEY = re.compile(r"(sampl(e|ing)|scan|frame) ?(rate|freq(uency)?)|fs|fps|abtastrate")
_TIME_UNIT_KEY = re.compile(r"(horizontal|x|time) units?")
_START_KEY = re.compile(r"start|x0|t0|x ?(origin|zero)")


def setting(settings: Mapping[str, str], key: re.Pattern[str]) -> tuple[str | None, str]:
    """The unit in a setting's name, and its value."""
    for name, value in settings.items():
        label, unit = split_header(name)
        if key.fullmatch(folded(label)):
            return unit, value
    return None, ""


def stated_step(settings: Mapping[str, str]) -> tuple[float | None, str | None]:
    step, unit = _quantity(settings, _STEP_KEY)
    if step and step > 0:
        return step, unit
    rate, unit = _quantity(settings, _RATE_KEY)
    factor = conversion(re.sub(r"Sa?/s$|fps", "Hz", unit), "Hz") if unit else 1.0
    return (1 / (rate * factor), "s") if rate and rate > 0 and factor else (None, None)


def _quantity(settings: Mapping[str, str], key: re.Pattern[str]) -> tuple[float | None, str | None]:
    unit, text = setting(settings, key)
    if parse_number(text) is None:
        text, unit = split_unit(text) or ("", None)
    return parse_number(text), unit


def stated_start(settings: Mapping[str, str]) -> float:
    return _quantity(settings, _START_KEY)[0] or 0.0


def stated_time_unit(settings: Mapping[str, str]) -> str | None:
    return setting(settings, _TIME_UNIT_KEY)[1] or None
