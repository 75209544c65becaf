"""The instrument's side of a campaign. It needs only httpx."""

from blade.client.campaign import Campaign
from blade.client.client import Client
from blade.client.documents import Batch, Model, Suggestion
from blade.client.errors import PointFailed, PointInfeasible, ServiceError, ServiceUnavailable

__all__ = [
    "Batch",
    "Campaign",
    "Client",
    "Model",
    "PointFailed",
    "PointInfeasible",
    "ServiceError",
    "ServiceUnavailable",
    "Suggestion",
]
