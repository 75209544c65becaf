from typing import Annotated

from fastapi import Path, Query, Request, Response

from blade.app.api.routes.parameters import CAMPAIGN, LARGEST_NUMBER, RETRY_AFTER, Paged, Wait
from blade.app.api.routing import api_router
from blade.app.api.service import service_of
from blade.store import models
from blade.store.documents.model import Draws, FitComparisons, Model, ModelInputs, ModelSummary
from blade.store.paging import Page

router = api_router(prefix=CAMPAIGN, tags=["models"])

Version = Annotated[int, Path(ge=0, le=LARGEST_NUMBER)]


@router.get("/model", responses=RETRY_AFTER)
async def get_current_model(request: Request, response: Response, campaign_id: str, wait: Wait = 0) -> Model:
    """The latest model. With `wait`, once it covers every measurement stored before this request."""
    service = service_of(request)
    return await service.poll(request, response, models.ModelPoll(service.database, campaign_id), wait)


@router.get("/models")
def list_models(request: Request, campaign_id: str, paging: Paged) -> Page[ModelSummary]:
    """The history."""
    return models.list_models(service_of(request).database, campaign_id, paging)


@router.get("/models/{version}")
def get_model(request: Request, campaign_id: str, version: Version) -> Model:
    return models.get_model(service_of(request).database, campaign_id, version)


@router.get("/models/{version}/draws")
def get_draws(
    request: Request,
    campaign_id: str,
    version: Version,
    limit: Annotated[
        int | None, Query(ge=1, le=10**9, description="Thins the draws evenly to this many.")
    ] = None,
) -> Draws:
    """The posterior draws of the selected terms, in the user's units."""
    return models.get_draws(service_of(request).database, campaign_id, version, limit)


@router.get("/models/{version}/fit")
def get_fit(request: Request, campaign_id: str, version: Version) -> FitComparisons:
    """The data against the model, thinned for plotting."""
    return models.get_fit(service_of(request).database, campaign_id, version)


@router.get("/models/{version}/inputs")
def get_model_inputs(request: Request, campaign_id: str, version: Version) -> ModelInputs:
    """The measurements and settings that made this version."""
    return models.get_inputs(service_of(request).database, campaign_id, version)
