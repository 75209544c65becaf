"""The measurements of a large JSON body, parsed a piece at a time so that few exist as objects at once."""

import re
from collections.abc import Iterator
from typing import Any

from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from blade.app.api.bodies import as_utf8, parse_body, parse_json
from blade.app.api.bundles import is_bundle
from blade.app.api.problems import Problem
from blade.app.api.routes import measurements
from blade.core.measurements import Measurement
from blade.store.limits import Limits

_PIECE_BYTES = 2**17
# The usual route's own check of its body, so that both take the same and word their refusals alike.
_BODY: Any = next(
    route.body_field
    for route in measurements.router.routes
    if isinstance(route, APIRoute) and route.endpoint is measurements.post_measurements
)
_OPENING = re.compile(rb'\s*(\{\s*"measurements"\s*:\s*)?\[')
# This may also stand inside a text or a measurement, but then the piece that ends there is no valid JSON.
_BETWEEN = re.compile(rb"\}\s*(,)\s*\{")
_BLANKED = bytes(byte if byte == ord("\n") else ord(" ") for byte in range(256))


class MeasurementStream:
    """Each pass parses the body anew. A fault is raised as it would be for the whole body."""

    def __init__(self, body: bytes, limits: Limits) -> None:
        self._is_bundle = is_bundle(body)
        self._body, self._limits = body if self._is_bundle else as_utf8(body), limits
        if not self._is_bundle:
            limits.check("max_json_values", sum(map(self._body.count, (b",", b"[", b"{"))), "body")

    def __iter__(self) -> Iterator[Measurement]:
        before = 0
        for document in [parse_body(self._body, self._limits)] if self._is_bundle else self._pieces():
            sent, faults = _BODY.validate(document, loc=("body",))
            if faults:
                raise RequestValidationError([_shifted(fault, before) for fault in faults])
            yield from sent.measurements
            before += len(sent.measurements)

    def _pieces(self) -> Iterator[Any]:
        """Documents of the body's own form, each with a part of its list."""
        body, start, size = self._body, 0, _PIECE_BYTES
        head = tail = b""
        if opening := _OPENING.match(body):
            head, tail, start = opening[0], b"]}" if opening[1] else b"]", opening.end()
        while head and (between := _BETWEEN.search(body, start + size)):
            try:
                document = parse_json(b"".join([head, body[start : between.start(1)], tail]), self._limits)
            except Problem:
                size = 2 * (between.end() - start)
                continue
            yield document
            start, size = between.end(1), _PIECE_BYTES
        try:
            yield parse_json(head + body[start:], self._limits)
        except Problem:
            # With blanks for what came before, the message gives the fault's true line and column.
            parse_json(
                b"".join([head, body[len(head) : start].translate(_BLANKED), body[start:]]), self._limits
            )
            raise


def _shifted(fault: dict[str, Any], before: int) -> dict[str, Any]:
    """The third step of its path is the measurement's place in the piece."""
    path = [
        step + before if depth == 2 and isinstance(step, int) else step
        for depth, step in enumerate(fault["loc"])
    ]
    return {**fault, "loc": tuple(path)}
