"""Checking and packing a large post before anything is locked, without holding its points in memory."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from blade.core.measurements import Measurement
from blade.store.blocks import POINTS_IN_A_BLOCK, Block
from blade.store.bodies import Body, body_of
from blade.store.intake import PlainPoints


class Single(NamedTuple):
    """A measurement that gets a row of its own. It is checked under the campaign's lock."""

    place: int
    """In the post, counted from 0."""
    measurement: Measurement
    body: Body


@dataclass(frozen=True)
class Parts:
    """A post, in the order sent."""

    parts: list[Single | Block]
    digest: str

    @property
    def singles(self) -> list[Single]:
        return [part for part in self.parts if isinstance(part, Single)]


def split(sent: Iterable[Measurement], plain: PlainPoints | None = None) -> Parts:
    """Without `plain`, nothing goes in a block."""
    parts: list[Single | Block] = []
    bodies: list[str] = []
    costs: list[float] = []
    digest = hashlib.sha256()

    def close_block() -> None:
        if bodies:
            parts.append(Block.of(bodies, costs))
            bodies.clear()
            costs.clear()

    for place, measurement in enumerate(sent):
        body = body_of(measurement)
        digest.update(body.text.encode())
        if plain is None or (cost := plain.cost_of(measurement, place)) is None:
            close_block()
            parts.append(Single(place, measurement, body))
            continue
        bodies.append(body.text)
        costs.append(cost)
        if len(bodies) == POINTS_IN_A_BLOCK:
            close_block()
    close_block()
    return Parts(parts, digest.hexdigest())
