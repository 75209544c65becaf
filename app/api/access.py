"""Who is asking, and whether they may."""

import asyncio
import math
import time
from dataclasses import dataclass
from enum import StrEnum

from fastapi import Request

from blade.app.api.problems import Problem
from blade.app.api.rate_limit import RateLimit
from blade.store.database import Database
from blade.store.errors import Unavailable
from blade.store.keys import CACHE_SECONDS, AccessKey, Role, digest_of, list_keys
from blade.store.limits import Limits

_LOOKUP_SECONDS = 3.0
_LEAST_WAIT_SECONDS = 0.5
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="BLADE"'}


class Need(StrEnum):
    """What a route asks of its caller. An admin key meets every need."""

    NOTHING = "public"
    ANY_KEY = "any key"
    MONITOR = "monitor"
    READ = "read-only"
    MEASURE = "instrument"
    ADMIN = "admin"


_ROLES = {
    Need.MONITOR: [Role.MONITOR],
    Need.READ: [Role.READ_ONLY, Role.INSTRUMENT],
    Need.MEASURE: [Role.INSTRUMENT],
    Need.ADMIN: [],
}


@dataclass(frozen=True)
class Principal:
    role: Role
    campaigns: frozenset[str] | None
    """None for all of them."""
    key: AccessKey | None


_LOCAL_USER = Principal(Role.ADMIN, None, None)


def principal_of(request: Request) -> Principal:
    principal: Principal = request.scope["blade.principal"]
    return principal


class Gate:
    """Checks requests against a briefly cached copy of the keys, so that a request costs no query."""

    def __init__(self, database: Database, limits: Limits, exposed: bool) -> None:
        self._database, self._limits = database, limits
        self._rate = RateLimit(limits.max_requests_per_minute)
        self._principals: dict[str, Principal] = {}
        self._read_at = self._reading_since = -math.inf
        self._reading: asyncio.Task[None] | None = None
        # Never cleared, and revoked keys count: taking keys away can't open the service.
        self._locked = exposed

    async def requires_keys(self) -> bool:
        if not self._locked:
            await self.refresh()
        return self._locked

    async def admit(self, request: Request, need: Need) -> None:
        await self.refresh()
        principal = self._identify(request) if self._locked else _LOCAL_USER
        request.scope["blade.principal"] = principal
        if seconds := self._rate.take(principal.key.id if principal.key else ""):
            detail = "request rate: " + self._limits.explain("max_requests_per_minute")
            raise Problem(429, detail, {"Retry-After": str(math.ceil(seconds))})
        if principal.role is not Role.ADMIN and need is not Need.ANY_KEY:
            _authorize(principal, need, request.path_params.get("campaign_id"))

    def _identify(self, request: Request) -> Principal:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        secret = (token if scheme.lower() == "bearer" else request.headers.get("x-api-key", "")).strip()
        if not secret:
            detail = "an access key is needed; send 'Authorization: Bearer KEY'"
        elif (principal := self._principals.get(digest_of(secret))) is None:
            detail = "this access key is unknown or revoked"
        else:
            return principal
        raise Problem(401, f"Authorization: {detail}. `blade keys create` makes one", _CHALLENGE)

    async def refresh(self, max_age: float = CACHE_SECONDS) -> None:
        oldest = time.monotonic() - max_age
        while self._read_at < oldest:
            # Requests share one query, so a database that hangs ties up one thread and no more.
            if self._reading is None or self._reading.done():
                self._reading_since = time.monotonic()
                self._reading = asyncio.create_task(self._read())
                self._reading.add_done_callback(lambda task: task.cancelled() or task.exception())
            reading, remaining = self._reading, self._reading_since + _LOOKUP_SECONDS - time.monotonic()
            await asyncio.wait([reading], timeout=max(remaining, _LEAST_WAIT_SECONDS))
            if not reading.done():
                raise Unavailable("the database is not answering; try again shortly")
            reading.result()

    async def _read(self) -> None:
        keys = await asyncio.to_thread(list_keys, self._database)
        self._principals = {
            key.digest: Principal(key.role, None if key.role is Role.ADMIN else frozenset(key.campaigns), key)
            for key in keys
            if key.revoked_at is None
        }
        self._locked = self._locked or bool(keys)
        self._read_at = self._reading_since


def _authorize(principal: Principal, need: Need, campaign_id: str | None) -> None:
    if principal.role not in _ROLES[need]:
        roles = " or ".join([*_ROLES[need], Role.ADMIN])
        raise Problem(403, f"Authorization: this key's role is {principal.role}; use a key with role {roles}")
    # The answer is the same whether or not the campaign exists.
    if need is not Need.MONITOR and campaign_id not in (principal.campaigns or ()):
        raise Problem(403, "Authorization: this key is for other campaigns; use one made for this campaign")
