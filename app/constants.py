"""`library.constants` in a flag or a query: `K`, `K=2`, or `K=0.1..5`, where an end may be open."""

from collections.abc import Iterable
from typing import Any

from blade.core.base.errors import InputError, quoted


def parse_constants(texts: Iterable[str]) -> dict[str, dict[str, Any]]:
    constants: dict[str, dict[str, Any]] = {}
    for text in texts:
        name, equals, numbers = (part.strip() for part in text.partition("="))
        low, dots, high = numbers.partition("..")
        try:
            if dots:
                constants[name] = {"bounds": [float(end) if end.strip() else None for end in (low, high)]}
            else:
                constants[name] = {"value": float(low)} if equals else {}
        except ValueError:
            raise InputError("constant", f"{quoted(text)} must be written as K, K=2 or K=0.1..5") from None
    return constants
