"""Errors in what a user sent, each naming the field at fault."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Settings or data that can't be used. `field` is a dotted path, `reason` gives the cause and cure."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(field, reason)
        self.field = field
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.field}: {self.reason}" if self.field else self.reason


def quoted(text: str) -> str:
    """A user's text, short and printable enough to go in a message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def nearest_hint(name: str, known: Iterable[str]) -> str:
    """The known name closest to a mistyped one, or else a list of them."""
    names = list(known)
    by_folded_case = {candidate.casefold(): candidate for candidate in names}
    close = get_close_matches(name[:80].casefold(), by_folded_case, n=1)
    if close:
        return f"did you mean {by_folded_case[close[0]]!r}?"
    if not names:
        return "none is known here"
    return "known names are " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def from_validation(details: Iterable[Mapping[str, Any]]) -> list[InputError]:
    """Pydantic's error details (`ValidationError.errors()`) as errors with full dotted paths."""
    errors = []
    for detail in details:
        path = [str(step) for step in detail["loc"]]
        cause = detail.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            errors.append(InputError(".".join(filter(None, [*path, cause.field])), cause.reason))
        else:
            errors.append(InputError(".".join(path), str(cause or detail["msg"])))
    return errors
