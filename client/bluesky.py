"""A campaign as an optimizer for bluesky-adaptive, whose protocols it follows without importing them."""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Hashable, Mapping, Sequence
from datetime import datetime
from typing import Any

from blade.client.campaign import Campaign
from blade.client.connection import logger
from blade.client.documents import Batch
from blade.client.encoding import as_measurement
from blade.client.errors import ServiceError, ServiceUnavailable

_ID = "_id"
_ONE_TRY = 0.0

Record = Mapping[str, Any]


class CampaignFinished(Exception):
    """Points were asked of a campaign that has finished."""


class CampaignOptimizer:
    """Suggests a campaign's next points to a plan, and posts the outcomes.

    Each actuator needs the name of one of the campaign's variables. An outcome holds its suggestion's
    `_id` and what `measure` returns in `Campaign.run`. Like `run`, it waits out pauses and outages.
    """

    def __init__(self, campaign: Campaign, *, instrument: str | None = None) -> None:
        campaign._courier.outbox.check_writable()
        self.campaign = campaign
        self._instrument = instrument or campaign._default_instrument
        self._size: int | None = None
        self._suggested: dict[Hashable, Record] = {}
        self._chosen_by_hand: dict[Hashable, Record] = {}
        self._reserved: set[str] = set()
        self._renewal = contextlib.ExitStack()

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """At most `num_points`; by default, the campaign's batch size. Each is what `measure` would get."""
        self._renewal.close()
        self._size = num_points
        batch, now = self._reserve()
        if batch.status == "finished":
            raise CampaignFinished(f"the campaign has finished ({batch.stop_reason}), so it has no points")
        suggestions = batch.suggestions[:num_points]
        self._suggested.update({suggestion.id: suggestion.plan for suggestion in suggestions})
        self._renewal.enter_context(self.campaign._leases(suggestions, now))
        return [{**suggestion.plan, _ID: suggestion.id} for suggestion in suggestions]

    def register_suggestions(self, suggestions: Sequence[Record]) -> list[dict[str, Any]]:
        """Gives ids to points that the user chose. The campaign's own suggestions keep theirs."""
        registered = []
        for suggestion in suggestions:
            identifier = suggestion.get(_ID)
            if identifier not in self._suggested:
                identifier = uuid.uuid4().hex
                self._chosen_by_hand[identifier] = _without_id(suggestion)
            registered.append({**suggestion, _ID: identifier})
        return registered

    def ingest(self, points: Sequence[Record]) -> None:
        """Outcomes are matched by `_id`. One that answers no known point needs all the variables."""
        if not points:
            return
        self._renewal.close()
        courier = self.campaign._courier
        parcel = courier.accept([self._measurement(outcome) for outcome in points])
        self._reserved -= {outcome.get(_ID) for outcome in points}
        try:
            courier.send_waiting(_ONE_TRY, own=parcel)
        except ServiceUnavailable as error:
            logger.warning("%s", error)

    def register_failures(self, suggestions: Sequence[Record]) -> None:
        """Each counts as a failed try, and is offered again `acquisition.retries` times."""
        # The plan is about to raise its own error, which this must not hide. Leases run out by themselves.
        with contextlib.suppress(ServiceError):
            self._give_up({suggestion[_ID] for suggestion in suggestions}, "failed")

    def should_stop(self) -> tuple[bool, str | None]:
        """Only the answer to a request for points says for sure, so this reserves the next ones."""
        batch, _ = self._reserve()
        return batch.status == "finished", batch.stop_reason

    def get_best_points(self) -> list[tuple[Any, Record, Record]]:
        """None is best: a campaign seeks equations, not an optimum. `campaign.model()` has them."""
        return []

    def close(self) -> None:
        """Sends any results that wait, and hands back the points that are still reserved."""
        self._renewal.close()
        self.campaign.deliver()
        self._give_up(self._reserved, "released")

    def __enter__(self) -> CampaignOptimizer:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _reserve(self) -> tuple[Batch, datetime]:
        batch, now = self.campaign._await_batch(self._instrument, self._size)
        self._reserved = {suggestion.id for suggestion in batch.suggestions}
        return batch, now

    def _give_up(self, suggestion_ids: set[str], status: str) -> None:
        self._renewal.close()
        for suggestion_id in suggestion_ids & self._reserved:
            self.campaign._report(suggestion_id, status, _ONE_TRY)
            self._reserved.discard(suggestion_id)

    def _measurement(self, outcome: Record) -> dict[str, Any]:
        identifier = outcome.get(_ID)
        if identifier in self._suggested:
            return as_measurement(_without_id(outcome), self._suggested[identifier], str(identifier))
        return as_measurement(_without_id(outcome), self._chosen_by_hand.get(identifier, {}), None)


def _without_id(record: Record) -> dict[str, Any]:
    return {name: value for name, value in record.items() if name != _ID}
