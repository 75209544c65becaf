"""Getting results from the outbox to the service, exactly once."""

from __future__ import annotations

from itertools import chain

from blade.client.bundles import SIGNATURE
from blade.client.connection import Connection, logger
from blade.client.encoding import encode
from blade.client.errors import ServiceError
from blade.client.outbox import Outbox, Parcel

# The body itself is at fault. After a wrong key or address, by contrast, it can be sent as it is.
_REFUSALS = frozenset({400, 409, 413, 422})


class Courier:
    def __init__(self, connection: Connection, campaign_path: str, outbox: Outbox) -> None:
        self.outbox = outbox
        self._connection = connection
        self._path = f"{campaign_path}/measurements"
        self._unwritten: list[Parcel] = []

    def accept(self, measurements: object) -> Parcel:
        parcel = self.outbox.new_parcel(encode({"measurements": measurements}))
        try:
            self.outbox.keep(parcel)
        except OSError as error:
            logger.error("can't write to the outbox (%s); a result is held in memory only", error)
            self._unwritten.append(parcel)
        return parcel

    def _send(self, parcel: Parcel, retry_seconds: float | None = None) -> list[str]:
        try:
            response = self._connection.request(
                "POST",
                self._path,
                parcel.body,
                idempotency_key=parcel.idempotency_key,
                retry_seconds=retry_seconds,
            )
            ids: list[str] | None = response.json().get("ids")
            if ids is None:
                raise ServiceError(f"the answer from {response.url} is no receipt; check the address")
        except ServiceError as error:
            raise type(error)(f"{error.detail} ({self._keep(parcel, error)})", error.status) from None
        self.outbox.discard(parcel)
        self._forget(parcel)
        return ids

    def send_waiting(self, retry_seconds: float | None = None, own: Parcel | None = None) -> list[str]:
        """Send all that waits, oldest first, and give the ids of what was stored.

        With `own`, only that parcel's ids are given and only its refusal is raised. The refusal of another,
        perhaps left by an earlier run, is logged.
        """
        ids = []
        for parcel in chain(self.outbox.waiting(), self._unwritten):
            if parcel == own:
                continue
            try:
                ids += self._send(parcel, retry_seconds)
            except ServiceError as error:
                if error.status not in _REFUSALS:
                    raise
                logger.error("a result was refused: %s", error)
        return ids if own is None else self._send(own, retry_seconds)

    def _keep(self, parcel: Parcel, error: ServiceError) -> str:
        """Make sure that an undelivered result survives, and say where."""
        try:
            if error.status in _REFUSALS:
                self._forget(parcel)
                return f"the result is kept in {self.outbox.set_aside(parcel, error.detail)}"
            if parcel in self._unwritten:
                self.outbox.keep(parcel)
                self._forget(parcel)
        except OSError as failure:
            if parcel.body.startswith(SIGNATURE):
                # Arrays can't be told in a message, so they are held for the next try.
                self._forget(parcel)
                self._unwritten.append(parcel)
                return f"the outbox can't be written: {failure}; the result is held in memory only"
            return f"the outbox can't be written: {failure}; the result is {parcel.body.decode()}"
        return f"the result waits in {parcel.path} and is sent later: don't post it again"

    def _forget(self, parcel: Parcel) -> None:
        self._unwritten = [other for other in self._unwritten if other != parcel]
