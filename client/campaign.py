"""One campaign, as an instrument sees it."""

from __future__ import annotations

import contextlib
import math
import socket
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal, cast
from urllib.parse import quote

import httpx

from blade.client.connection import Connection, logger, retry_after, service_time
from blade.client.delivery import Courier
from blade.client.documents import Batch, Model, Suggestion
from blade.client.encoding import as_measurement, encode
from blade.client.errors import PointFailed, PointInfeasible, ServiceError, ServiceUnavailable
from blade.client.leases import Leases
from blade.client.outbox import Outbox

Measure = Callable[[dict[str, Any]], Any]

_LONG_POLL_SECONDS, _IDLE_SECONDS = 30.0, 1.0
_FOR_EVER, _ONE_TRY = math.inf, 0.0


class Campaign:
    """Get one from `Client.campaign` or `Client.create_campaign`."""

    def __init__(self, connection: Connection, campaign_id: str, outbox: Path) -> None:
        self.id = campaign_id
        segment = quote(campaign_id, safe="")
        if not segment.strip("."):
            raise ValueError(f"{campaign_id!r} is no campaign id")
        self._connection = connection
        self._path = f"/v1/campaigns/{segment}"
        self._courier = Courier(connection, self._path, Outbox(outbox / segment))
        # With a name, a repeated request gets the same points back instead of reserving more.
        self._default_instrument = _unique_name()

    def run(
        self,
        measure: Measure,
        *,
        instrument: str | None = None,
        size: int | None = None,
        on_model: Callable[[Model], None] | None = None,
        on_batch: Callable[[Batch], None] | None = None,
    ) -> Model:
        """Measure what the service suggests until the campaign finishes, and return the last model.

        `measure(point)` returns readings by name: `{"x_t": 1.2}` for a point, `{"t": [..], "x": [..]}`
        for a burst. Where the design has them, `point["t"]` is the chosen times, and a stepped input is
        `{"t": [..], "values": [..]}`. It may raise `PointFailed` or `PointInfeasible`. `on_batch` sees each
        batch before it is measured, and `on_model` the model after. The loop waits out pauses and outages
        of any length.
        """
        instrument = instrument or _unique_name()
        self._courier.outbox.check_writable()
        while True:
            batch, now = self._await_batch(instrument, size)
            if batch.status == "finished":
                return self._current_model()
            self._measure_batch(batch, now, measure, on_batch)
            if on_model is not None:
                on_model(self._current_model())

    def next_batch(
        self, *, instrument: str | None = None, size: int | None = None, wait: float = 30
    ) -> Batch:
        """Reserve points, waiting up to `wait` seconds (60 at most) while they are computed."""
        self.deliver()
        return Batch.from_json(self._ask(instrument or self._default_instrument, size, wait, None).json())

    def post(self, measurements: Iterable[Mapping[str, Any]]) -> list[str]:
        """Store measurements, written as the API takes them, and return their ids.

        They are on disk before they are sent. After `ServiceUnavailable`, don't post them again: the next
        `post`, `next_batch`, `deliver` or `run` sends them.
        """
        return self._courier.send_waiting(own=self._courier.accept(measurements))

    def deliver(self) -> list[str]:
        """Send the results that wait in the outbox, and return their ids."""
        return self._courier.send_waiting()

    def mark(
        self, suggestion_id: str, status: Literal["failed", "infeasible", "pending", "released"]
    ) -> None:
        """Report a point as failed or infeasible, renew its lease (`pending`), or hand it back."""
        self._mark(suggestion_id, status, None)

    def model(self, *, wait: float = 30) -> Model:
        """The latest model, waiting up to `wait` seconds (60 at most) for it to cover every measurement."""
        return cast(Model, self._ask_for_model(wait, None).json())

    def describe(self) -> dict[str, Any]:
        """The campaign's document: its settings, `status`, what is `spent`, and `estimated_remaining`."""
        return cast("dict[str, Any]", self._connection.request("GET", self._path).json())

    def _await_batch(self, instrument: str, size: int | None) -> tuple[Batch, datetime]:
        """The first answer that has points or ends the campaign, and the service's time then."""
        explained = None
        while True:
            # Results go first, or the service would hand their points out again.
            self._courier.send_waiting(_FOR_EVER)
            response = self._ask(instrument, size, _LONG_POLL_SECONDS, _FOR_EVER)
            batch = Batch.from_json(response.json())
            if batch.suggestions or batch.status == "finished":
                return batch, service_time(response)
            if batch.message != explained and batch.message:
                logger.warning("%s: %s", batch.status, batch.message)
            explained = batch.message
            time.sleep(retry_after(response) or _IDLE_SECONDS)

    def _leases(self, suggestions: list[Suggestion], now: datetime) -> Leases:
        return Leases(suggestions, now, partial(self._mark, status="pending", retry_seconds=_ONE_TRY))

    def _measure_batch(
        self, batch: Batch, now: datetime, measure: Measure, on_batch: Callable[[Batch], None] | None
    ) -> None:
        with self._leases(batch.suggestions, now) as leases:
            try:
                if on_batch is not None:
                    on_batch(batch)
                measured = True
                for suggestion in batch.suggestions:
                    if not measured:
                        # Runs that were to continue from a failed one are withdrawn, and planned again.
                        leases.renew(suggestion.id)
                    if suggestion.id in leases:
                        measured = self._measure_point(suggestion, leases, measure)
            except BaseException:
                # If this fails too, the leases run out by themselves.
                with contextlib.suppress(ServiceError):
                    for suggestion_id in leases.drop_unmeasured():
                        self._report(suggestion_id, "released", _ONE_TRY)
                raise
            self._courier.send_waiting(_FOR_EVER)

    def _measure_point(self, suggestion: Suggestion, leases: Leases, measure: Measure) -> bool:
        """Whether it gave a result."""
        try:
            result = measure(suggestion.plan)
        except (PointFailed, PointInfeasible) as report:
            status = "infeasible" if isinstance(report, PointInfeasible) else "failed"
            logger.warning("%s is %s: %r", suggestion.plan, status, report)
            leases.drop(suggestion.id)
            self._report(suggestion.id, status, _FOR_EVER)
            return False
        except Exception:
            # It counts as a try, so that one point can't crash every instrument in turn for ever.
            leases.drop(suggestion.id)
            with contextlib.suppress(ServiceError):
                self._report(suggestion.id, "failed", _ONE_TRY)
            raise
        parcel = self._courier.accept([as_measurement(result, suggestion.plan, suggestion.id)])
        leases.note_measured(suggestion.id)
        try:
            self._courier.send_waiting(_ONE_TRY, own=parcel)
        except ServiceUnavailable as error:
            # The instrument goes on with its batch, and the lease is kept until the result is delivered.
            logger.warning("%s", error)
        else:
            leases.drop(suggestion.id)
        return True

    def _report(self, suggestion_id: str, status: str, retry_seconds: float) -> None:
        try:
            self._mark(suggestion_id, status, retry_seconds)
        except ServiceError as error:
            if error.status not in (404, 409):
                raise
            logger.info("the point is no longer ours to report on: %s", error)

    def _current_model(self) -> Model:
        """One that covers all stored so far. While others keep posting, none is ever `up_to_date`."""
        while True:
            response = self._ask_for_model(_LONG_POLL_SECONDS, _FOR_EVER)
            model = cast(Model, response.json())
            if model["status"] != "computing" and "Retry-After" not in response.headers:
                return model
            time.sleep(_IDLE_SECONDS)

    def _ask(self, instrument: str, size: int | None, wait: float, retry: float | None) -> httpx.Response:
        body = encode({"instrument": instrument} | ({} if size is None else {"size": size}))
        return self._connection.request(
            "POST", f"{self._path}/next-batch", body, wait=wait, retry_seconds=retry
        )

    def _mark(self, suggestion_id: str, status: str, retry_seconds: float | None) -> httpx.Response:
        path = f"{self._path}/suggestions/{quote(suggestion_id, safe='')}"
        return self._connection.request(
            "PATCH", path, encode({"status": status}), retry_seconds=retry_seconds
        )

    def _ask_for_model(self, wait: float, retry_seconds: float | None) -> httpx.Response:
        return self._connection.request("GET", f"{self._path}/model", wait=wait, retry_seconds=retry_seconds)


def _unique_name() -> str:
    return f"{socket.gethostname()[:40]}-{uuid.uuid4().hex[:8]}"
