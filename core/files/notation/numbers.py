"""One cell as a number, in the ways that people and programs write them."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal

Mark = Literal["point", "comma"]

MISSING = frozenset(
    {"na", "n/a", "n.a.", "n.a", "n/d", "nd", "n.d.", "nan", "-nan", "+nan", "nat", "<na>", "null", "none"}
    | {"nil", "missing", "-", "--", "---", "–", "—", ".", "..", "?", "*", "\\n", "k.a.", "undefined"}
    | {"inf", "-inf", "+inf", "infinity", "-infinity", "∞", "-∞", "1.#inf", "-1.#inf", "1.#qnan", "-1.#ind"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#wert!", "#ref!", "#num!", "#name?", "#null!", "#zahl!"}
)
_LONGEST = 100
_PLAIN = str.maketrans(
    dict.fromkeys("−–‐‑－", "-")
    | dict.fromkeys("\xa0\u2009\u202f'’", " ")
    | dict.fromkeys("\u200b\u200e\u200f", "")
    | {"٫": ".", "．": ".", "，": ",", "＋": "+", "⁻": "-"}
    | dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789", strict=True))
)
_NUMBER = re.compile(r"([-+]?) ?([\d.,](?:[\d., ]*[\d.,])?)(?:(?:[eEdD]| ?[×x*·] ?10\^?)([-+]?\d+))?")
_GROUPED = {
    group: re.compile(rf"[1-9]\d{{0,2}}(?:{re.escape(group)}\d{{2,3}})*{re.escape(group)}\d{{3}}")
    for group in ".,  "
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_UNIT = re.compile(
    r"([$€£¥]?) ?([-+−]?[$€£¥]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s?((?:[^\W\d]|[%°‰€])\S{0,11})?"
)


def plain(cell: str) -> str:
    """Without typographic signs, and the wrapping that keeps a spreadsheet from converting a cell."""
    text = cell.strip()
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    text = text.translate(_PLAIN).strip()
    if text.startswith("(") and text.endswith(")") and text[1:2].isdigit():
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") and text[:1].isdigit() else text


def reads_either_way(cell: str) -> bool:
    """Whether it is like `1,234`, which is near 1 in one country and near 1000 in the next."""
    return _EITHER_WAY.fullmatch(plain(cell)) is not None


def parse_number(cell: str, mark: Mark = "point") -> float | None:
    """The value, or None for text. `mark` matters only to a cell that reads either way."""
    parts = _NUMBER.fullmatch(plain(cell)) if len(cell) <= _LONGEST else None
    if parts is None:
        return None
    sign, digits, exponent = parts.groups()
    decimal = _own_mark(digits, exponent is not None) or mark
    whole, _, fraction = digits.partition("." if decimal == "point" else ",")
    if whole and not whole.isdecimal():
        group = next((character for character in whole if not character.isdecimal()), "")
        if not _GROUPED[group].fullmatch(whole):
            return None
        whole = whole.replace(group, "")
    try:
        value = float(f"{sign}{whole}.{fraction}e{exponent or 0}")
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def split_unit(cell: str) -> tuple[str, str] | None:
    """`12.5 V` as its number and its unit."""
    parts = _WITH_UNIT.fullmatch(cell.strip()) if len(cell) <= _LONGEST else None
    if parts is None:
        return None
    currency = parts[1] or next((sign for sign in "$€£¥" if sign in parts[2]), "")
    unit = currency or parts[3]
    return (parts[2].replace(currency, ""), unit) if unit else None


def mark_evidence(cells: Iterable[str]) -> Counter[Mark]:
    """How many cells can be read with only one of the decimal marks."""
    evidence: Counter[Mark] = Counter()
    for cell in cells:
        if ("." in cell or "," in cell) and len(cell) <= _LONGEST:
            parts = _NUMBER.fullmatch(plain(cell))
            mark = parts and _own_mark(parts[2], parts[3] is not None)
            if mark and parse_number(cell, mark) is not None:
                evidence[mark] += 1
    return evidence


def prevailing_mark(evidence: Counter[Mark]) -> Mark | None:
    """The mark of nearly all cells; a version number in a title doesn't outvote a table."""
    if evidence["point"] > 3 * evidence["comma"]:
        return "point"
    return "comma" if evidence["comma"] > 3 * evidence["point"] else None


def _own_mark(digits: str, has_exponent: bool) -> Mark | None:
    points, commas = digits.count("."), digits.count(",")
    if points and commas:
        return "point" if digits.rfind(".") > digits.rfind(",") else "comma"
    if points + commas > 1:
        return "comma" if points else "point"
    if points + commas == 0 or (not has_exponent and _EITHER_WAY.fullmatch(digits)):
        return None
    return "point" if points else "comma"
