"""What the client raises, and what an instrument raises to report on a point."""

from __future__ import annotations


class ServiceError(Exception):
    """The service refused a request. `status` is the HTTP status, if there was an answer."""

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.status = status


class ServiceUnavailable(ServiceError):
    """The service stayed out of reach, or busy, through every retry."""


class PointFailed(Exception):
    """Raise it in `measure` when this try failed. The point is offered again, a limited number of times."""


class PointInfeasible(Exception):
    """Raise it in `measure` when the point can't be reached. It is never offered again."""
