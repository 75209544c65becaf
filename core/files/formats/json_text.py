"""JSON and JSON lines."""

import json
import re
from typing import Any

from blade.core.base.errors import InputError, quoted
from blade.core.files.report import ReadingLog

_SURELY_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]\n])')
# A log's lines may also start so, as in `[12:00:01] ready`.
_PERHAPS_JSON = re.compile(r'\s*\[\s*[-\d"]')
_GAP = re.compile(r"\s*")


def parse_json(text: str, log: ReadingLog) -> Any:
    """The value, or a list of the values of JSON lines. None if the text is no JSON."""
    is_sure = _SURELY_JSON.match(text)
    if not (is_sure or _PERHAPS_JSON.match(text)):
        return None
    cells = text.count(",") + text.count("[") + text.count("{")
    log.budget.spend_cells(cells)
    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=without_repeats)
    values: list[Any] = []
    position, end = len(text) - len(text.lstrip()), len(text.rstrip())
    try:
        while position < end:
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            position = gap.end() if (gap := _GAP.match(text, position)) else position
    except RecursionError:
        raise InputError("file", "its JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        if len(values) > 1 and "\n" not in text[position:end]:
            log.skip("the last line is cut short", [text.count("\n", 0, position) + 1])
        elif is_sure:
            raise InputError(
                "file", f"it is no valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
            ) from None
        else:
            log.budget.spend_cells(-cells)
            return None
    log.format = "JSON" if len(values) == 1 else "JSON lines"
    return values[0] if len(values) == 1 else values


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise InputError("file", f"a JSON object has {quoted(name)} twice; rename one")
            seen.add(name)
    return members
