"""Requests that outlast restarts, network faults and rate limits."""

from __future__ import annotations

import contextlib
import ipaddress
import logging
import random
import time
from collections.abc import Mapping
from datetime import datetime, timezone
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from blade.client.bundles import SIGNATURE
from blade.client.errors import ServiceError, ServiceUnavailable

logger = logging.getLogger("blade.client")

_PASSING_FAULTS = frozenset({408, 429, 500, 502, 503, 504})
_FIRST_DELAY, _LONGEST_DELAY = 0.2, 30.0
_CONNECT_SECONDS, _ANSWER_SECONDS = 5.0, 30.0
# A large result takes a while to store, and sending it again would only add to that.
_SECONDS_PER_BYTE = 1e-6
# Its own generator, so that retries don't disturb an experiment's seeded one.
_jitter = random.Random()


class Connection:
    def __init__(self, url: str, key: str | None, retry_seconds: float) -> None:
        address = httpx.URL(url)
        if address.scheme not in ("http", "https") or not address.host:
            raise ValueError(f"{url!r} is no service address; write it as http://HOST:PORT")
        key = (key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise ValueError("the access key holds characters that no key has; copy it again")
        self._retry_seconds = retry_seconds
        self._quiet_until = 0.0
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            # A site's proxy can't reach this machine's loopback address.
            trust_env=not _is_loopback(address.host),
        )

    def close(self) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        *,
        wait: float | None = None,
        idempotency_key: str | None = None,
        retry_seconds: float | None = None,
    ) -> httpx.Response:
        """A successful JSON answer. Only requests that are safe to repeat may come here."""
        headers = {}
        if body is not None:
            headers["Content-Type"] = "application/zip" if body.startswith(SIGNATURE) else "application/json"
        if idempotency_key is not None:
            headers["Idempotency-Key"] = idempotency_key
        patience = _ANSWER_SECONDS + (wait or 0) + _SECONDS_PER_BYTE * len(body or b"")
        request = self._http.build_request(
            method,
            path,
            content=body,
            params=None if wait is None else {"wait": wait},
            headers=headers,
            timeout=httpx.Timeout(patience, connect=_CONNECT_SECONDS),
        )
        deadline = time.monotonic() + (self._retry_seconds if retry_seconds is None else retry_seconds)
        self._keep_quiet(deadline)
        backoff = _FIRST_DELAY
        while True:
            try:
                return self._send(request)
            except ServiceUnavailable as fault:
                now = time.monotonic()
                delay = max(0.0, self._quiet_until - now) + backoff * _jitter.uniform(0.5, 1)
                if now + delay > deadline:
                    raise
                logger.warning("%s; trying again in %.1f s", fault, delay)
            time.sleep(delay)
            backoff = min(2 * backoff, _LONGEST_DELAY)

    def _keep_quiet(self, deadline: float) -> None:
        """An earlier request's Retry-After binds this one too."""
        remaining = self._quiet_until - time.monotonic()
        if remaining > 0:
            if self._quiet_until > deadline:
                raise ServiceUnavailable(
                    f"the service asked for a pause, which lasts another {remaining:.1f} s"
                )
            time.sleep(remaining)

    def _send(self, request: httpx.Request) -> httpx.Response:
        try:
            response = self._http.send(request)
        except httpx.RequestError as error:
            cause = str(error) or type(error).__name__
            raise ServiceUnavailable(f"no answer from {request.url.netloc.decode()}: {cause}") from None
        if response.status_code in _PASSING_FAULTS:
            self._quiet_until = time.monotonic() + retry_after(response)
            raise ServiceUnavailable(_detail(response), response.status_code)
        if not response.is_success:
            raise ServiceError(_detail(response), response.status_code)
        if not _document(response):
            raise ServiceError(f"the answer from {response.url} is not BLADE's; check the address")
        return response


def retry_after(response: httpx.Response) -> float:
    """The seconds that the service asks us to wait, or 0."""
    header = response.headers.get("Retry-After", "").strip()
    if header.isdecimal():
        return float(header)
    moment = _http_date(header)
    return 0.0 if moment is None else max(0.0, (moment - service_time(response)).total_seconds())


def service_time(response: httpx.Response) -> datetime:
    """The service's clock, since an instrument's own is often wrong."""
    return _http_date(response.headers.get("Date", "")) or datetime.now(timezone.utc)


def _http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=timezone.utc)


def _detail(response: httpx.Response) -> str:
    fallback = f"{response.status_code} {response.reason_phrase} from {response.url}"
    return str(_document(response).get("detail", fallback))


def _document(response: httpx.Response) -> Mapping[str, Any]:
    with contextlib.suppress(ValueError):
        if isinstance(document := response.json(), dict):
            return document
    return {}


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
