"""The way in: a service's address, a key, and a folder for undelivered results."""

from __future__ import annotations

import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from blade.client.campaign import Campaign
from blade.client.connection import Connection
from blade.client.encoding import encode


class Client:
    """A connection to a BLADE service.

    `key` defaults to the variable `BLADE_API_KEY`, and `outbox`, where results wait until the service has
    stored them, to `~/.blade/outbox`. A single call keeps retrying for `retry_seconds`.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        key: str | None = None,
        outbox: str | os.PathLike[str] | None = None,
        retry_seconds: float = 60,
    ) -> None:
        self._connection = Connection(url, os.getenv("BLADE_API_KEY") if key is None else key, retry_seconds)
        self._outbox = Path("~/.blade/outbox" if outbox is None else outbox).expanduser().absolute()

    def create_campaign(self, settings: Mapping[str, Any]) -> Campaign:
        response = self._connection.request(
            "POST", "/v1/campaigns", encode(settings), idempotency_key=uuid.uuid4().hex
        )
        return self.campaign(response.json()["id"])

    def campaign(self, campaign_id: str) -> Campaign:
        """An existing campaign. No request is made until it is used."""
        return Campaign(self._connection, campaign_id, self._outbox)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
