"""Data files: previewed, stored as measurements, or added to a pool."""

from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from blade.app.api.routes.parameters import CAMPAIGN, LARGEST_NUMBER, IdempotencyKey
from blade.app.api.routing import INSTRUMENT, api_router
from blade.app.api.service import service_of
from blade.app.api.uploads import FILE_BODY, FileOptions, read_upload, receive
from blade.app.constants import parse_constants
from blade.core.base.errors import InputError
from blade.core.base.schema import Text
from blade.core.files import ReadingReport, read_file, read_pool
from blade.core.files.options import Texts
from blade.core.measurements.admission import admit
from blade.core.results.documents import Document
from blade.core.settings import LibrarySettings, SystemSettings
from blade.store import campaigns, changes, posting
from blade.store.documents.campaign import Campaign
from blade.store.errors import Conflict

router = api_router(tags=["files"])
_read_lazily = partial(read_file, lazy=True)


class StoringOptions(FileOptions):
    dry_run: bool = False
    """Only report how the file would be read."""


class CampaignOptions(FileOptions):
    name: Text | None = None
    """The campaign's name; by default, the file's."""
    degree: Annotated[int, Field(ge=0, le=10)] | None = None
    spatial_order: Annotated[int, Field(ge=1, le=4)] | None = None
    term: Texts = []
    """More candidate terms, such as `sin(theta)`."""
    constant: Texts = []
    """Names in those terms that are fitted too, each as `K`, `K=2` or `K=0.1..5`."""
    grow: bool | None = None
    """Whether to search beyond the listed terms. By default, only if none of the options above lists any."""
    seed: Annotated[int, Field(ge=0, le=LARGEST_NUMBER)] = 0
    """As in `blade fit`, so that both give the same model."""


class FilePreview(Document):
    system: SystemSettings
    """With `library`, the settings of a campaign that takes this file."""
    library: LibrarySettings
    report: ReadingReport


class PoolPreview(Document):
    pool: dict[str, list[float] | list[str]]
    """For a campaign's `design.pool`."""
    report: ReadingReport


class StoredFile(Document):
    ids: list[str]
    """Of the measurements, in the order of the file. Empty for a dry run."""
    report: ReadingReport


class FileCampaign(StoredFile):
    campaign: Campaign


class StoredPool(Document):
    added: int
    """The number of new candidates; 0 for a dry run."""
    report: ReadingReport


def _dry_run(model: type[Document]) -> dict[int | str, dict[str, Any]]:
    return {200: {"model": model, "description": "A dry run. Nothing was stored."}}


@router.post("/v1/files/preview", openapi_extra=FILE_BODY)
async def preview_file(request: Request, options: Annotated[FileOptions, Query()]) -> FilePreview:
    """Reads a file as `blade fit` does, with no campaign, and stores nothing."""
    reading = await read_upload(request, _read_lazily, await receive(request, options))
    return FilePreview(system=reading.system, library=reading.settings().library, report=reading.report)


@router.post("/v1/files/pool", openapi_extra=FILE_BODY, response_model=PoolPreview)
async def preview_pool(request: Request, options: Annotated[FileOptions, Query()]) -> Response:
    """Reads a file as a pool of candidates for a campaign that is yet to be created, and stores nothing."""
    reading = await read_upload(request, read_pool, await receive(request, options))
    service_of(request).limits.check("max_pool_points", reading.report.rows, "file")
    preview = PoolPreview.model_construct(pool=reading.pool, report=reading.report)
    return Response(await run_in_threadpool(preview.model_dump_json), media_type="application/json")


@router.post("/v1/campaigns/from-file", status_code=201, openapi_extra=FILE_BODY)
async def create_campaign_from_file(
    request: Request,
    response: Response,
    options: Annotated[CampaignOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> FileCampaign:
    """Creates a campaign for the system that the file suggests, with the file's measurements in it."""
    upload = await receive(request, options)
    reading = await read_upload(request, _read_lazily, upload)
    service = service_of(request)

    def create() -> FileCampaign:
        library = options.model_dump(include={"degree", "spatial_order", "grow"})
        library |= {"terms": options.term or None, "constants": parse_constants(options.constant)}
        settings = reading.settings(
            name=options.name or reading.report.file, library=library, seed=options.seed
        )
        service.limits.check_settings(settings)
        # Checked first, so that a refused file leaves no empty campaign behind.
        measurements = reading.lazy_measurements_for(settings)
        for measurement in measurements:
            admit(settings, measurement)
        created = campaigns.create_campaign(service.database, settings, idempotency_key)
        digest = upload.digest() if idempotency_key else None
        posted = posting.post_measurements(
            service.database, created.id, measurements, idempotency_key, digest
        )
        campaign = campaigns.get_campaign(service.database, created.id)
        return FileCampaign(campaign=campaign, ids=posted.ids, report=reading.report)

    answer = await run_in_threadpool(create)
    service.notify()
    response.headers["Location"] = CAMPAIGN.format(campaign_id=answer.campaign.id)
    return answer


@router.post(
    f"{CAMPAIGN}/files", status_code=201, responses=_dry_run(StoredFile), openapi_extra=INSTRUMENT | FILE_BODY
)
async def post_file(
    request: Request,
    response: Response,
    campaign_id: str,
    options: Annotated[StoringOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> StoredFile:
    """Stores all the measurements of a file or none, and reports how it was read.

    Where the file is ambiguous, the 422 names the query option that settles it.
    """
    service = service_of(request)
    settings = await run_in_threadpool(campaigns.get_outline, service.database, campaign_id)
    upload = await receive(request, options)
    reading = await read_upload(request, _read_lazily, upload, settings)
    arguments = (service.database, campaign_id, reading.measurements)
    try:
        if options.dry_run:
            await run_in_threadpool(posting.check_measurements, *arguments)
            response.status_code = 200
            return StoredFile(ids=[], report=reading.report)
        digest = await run_in_threadpool(upload.digest) if idempotency_key else None
        posted = await run_in_threadpool(posting.post_measurements, *arguments, idempotency_key, digest)
    except InputError as error:
        raise InputError("file", f"as read, {error}") from None
    if posted.queued:
        service.notify()
    return StoredFile(ids=posted.ids, report=reading.report)


@router.post(
    f"{CAMPAIGN}/pool/files", status_code=201, responses=_dry_run(StoredPool), openapi_extra=FILE_BODY
)
async def post_pool_file(
    request: Request,
    response: Response,
    campaign_id: str,
    options: Annotated[StoringOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> StoredPool:
    """Adds the rows of a file to the campaign's pool. The file needs each of the pool's columns."""
    service = service_of(request)
    settings = await run_in_threadpool(campaigns.get_outline, service.database, campaign_id)
    if settings.design is None or settings.design.pool is None:
        raise Conflict("pool: this campaign has no pool to add to; PATCH design.pool to give it one")
    reading = await read_upload(request, read_pool, await receive(request, options), settings)
    service.limits.check("max_pool_points", reading.report.rows, "file")
    if options.dry_run:
        response.status_code = 200
        return StoredPool(added=0, report=reading.report)
    await run_in_threadpool(
        changes.extend_pool, service.database, campaign_id, reading.pool, service.limits, idempotency_key
    )
    service.notify()
    return StoredPool(added=reading.report.rows, report=reading.report)
