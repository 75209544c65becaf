"""Points stored many to a row, so that a large post is written in one short transaction.

A block holds points that follow each other in one post, answer no suggestion and are not retracted. Their
ids differ only in the last four digits, which count them. To retract one, its block becomes ordinary rows.
`packed` is zlib-compressed text: a line with the JSON list of the costs, then a line for each point.
"""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from sqlalchemy import Row

from blade.store.jobs import new_id

POINTS_IN_A_BLOCK = 1000
_DIGITS = 4
_ENDINGS = [f"{index:0{_DIGITS}x}" for index in range(POINTS_IN_A_BLOCK)]

# Ids, in which a block's id and count stand for all of its points.
CompactIds = Sequence[str | tuple[str, int]]


class Record(NamedTuple):
    """A point of a block, as the row of `measurements` that it would otherwise be."""

    campaign_id: str
    position: int
    id: str
    created_at: float
    added_revision: int
    cost: float
    size: int
    body: str
    counted: bool = True
    suggestion_id: None = None
    digest: None = None
    retracted_at: None = None
    retracted_revision: None = None


@dataclass(frozen=True)
class Block:
    id: str
    point_count: int
    cost: float
    size: int
    """Of the points' JSON."""
    packed: bytes

    @classmethod
    def of(cls, bodies: Sequence[str], costs: Sequence[float], block_id: str | None = None) -> Self:
        text = "\n".join([json.dumps(costs), *bodies]).encode()
        return cls(
            block_id or block_id_of(new_id()), len(bodies), sum(costs), len(text), zlib.compress(text, 1)
        )

    def row(self, position: int, created_at: float, added_revision: int) -> dict[str, Any]:
        columns = {
            "id": self.id,
            "point_count": self.point_count,
            "cost": self.cost,
            "packed": self.packed,
        }
        return {**columns, "position": position, "created_at": created_at, "added_revision": added_revision}


def block_id_of(measurement_id: str) -> str:
    """The id of the block that would hold it, which is that of the block's first point."""
    return measurement_id[:-_DIGITS] + _ENDINGS[0]


def ids_of(block_id: str, count: int) -> list[str]:
    stem = block_id[:-_DIGITS]
    return [stem + ending for ending in _ENDINGS[:count]]


def expanded(ids: CompactIds) -> list[str]:
    return [one for entry in ids for one in ([entry] if isinstance(entry, str) else ids_of(*entry))]


def records_of(block: Row[Any]) -> list[Record]:
    costs, *bodies = zlib.decompress(block.packed).decode().split("\n")
    campaign_id, first, ids = block.campaign_id, block.position, ids_of(block.id, len(bodies))
    added = block.created_at, block.added_revision
    return [
        Record(campaign_id, first + index, ids[index], *added, cost, len(body), body)
        for index, (cost, body) in enumerate(zip(json.loads(costs), bodies, strict=True))
    ]
