"""The history of a campaign's models, and what each was made from."""

import math
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Column, Connection, Row, bindparam, delete, insert, select

from blade.core.inference.posterior import Discovery, Posterior
from blade.core.results.documents import FitComparison, ModelDocument
from blade.core.settings import CampaignSettings
from blade.store.database import Database
from blade.store.documents.model import Draws, FitComparisons, FitSettings, Model, ModelInputs, ModelSummary
from blade.store.errors import NotFound
from blade.store.paging import Page, Paging
from blade.store.posterior_packing import pack_posterior, unpack_posterior
from blade.store.records import ids_at_revision
from blade.store.state import CampaignState, reading
from blade.store.tables import models, posteriors
from blade.store.versions import read_version
from blade.store.waiting import Polled

_COMPARISONS = TypeAdapter(list[FitComparison])
_OWN = models.c.campaign_id == bindparam("campaign")
_VERSION = select(models).where(_OWN, models.c.version == bindparam("version"))
_LAST_READY = (
    select(models)
    .where(_OWN, models.c.version <= bindparam("version"), models.c.status == "ready")
    .order_by(models.c.version.desc())
    .limit(1)
)
_OWN_POSTERIOR = posteriors.c.campaign_id == bindparam("campaign")
_OLDEST_KEPT = select(posteriors.c.version).where(_OWN_POSTERIOR).order_by(posteriors.c.version.desc())
_PRUNE = delete(posteriors).where(
    _OWN_POSTERIOR,
    posteriors.c.version <= _OLDEST_KEPT.offset(bindparam("kept")).limit(1).correlate(None).scalar_subquery(),
)


def save_model(
    connection: Connection,
    state: CampaignState,
    seen: CampaignState,
    discovery: Discovery,
    created_at: float,
    kept_posteriors: int,
) -> None:
    """`seen` is the campaign as the fit found it."""
    state.model_version += 1
    state.model_revision = seen.revision
    keys = {"campaign_id": state.id, "version": state.model_version}
    row = {
        "created_at": created_at,
        "revision": seen.revision,
        "settings_version": seen.settings_version,
        "status": discovery.model.status,
        "measurement_count": discovery.model.measurement_count,
        "document": discovery.model.model_copy(update={"version": state.model_version}).model_dump_json(),
    }
    connection.execute(insert(models), {**keys, **row})
    if discovery.posterior is not None:
        comparisons = _COMPARISONS.dump_json(list(discovery.comparisons)).decode()
        connection.execute(
            insert(posteriors),
            {**keys, "comparisons": comparisons, "packed": pack_posterior(discovery.posterior)},
        )
        connection.execute(_PRUNE, {"campaign": state.id, "kept": kept_posteriors})


class ModelPoll:
    """Looks at the current model. It is final once it covers what was stored at the first look."""

    def __init__(self, database: Database, campaign_id: str) -> None:
        self._database, self._campaign_id = database, campaign_id
        self._awaited_revision = math.inf

    def __call__(self) -> Polled[Model]:
        with reading(self._database, self._campaign_id) as (connection, state):
            self._awaited_revision = min(self._awaited_revision, state.data_revision)
            final = state.model_revision >= self._awaited_revision
            return Polled(_current(connection, state, final), final, state.pulse)


def get_model(database: Database, campaign_id: str, version: int | None = None) -> Model:
    with reading(database, campaign_id) as (connection, state):
        if version is None:
            return _current(connection, state, state.up_to_date)
        return _model(connection, state, find_model(connection, state, version))


def list_models(database: Database, campaign_id: str, paging: Paging) -> Page[ModelSummary]:
    with reading(database, campaign_id) as (connection, _):
        query = select(models).where(models.c.campaign_id == campaign_id)
        rows, cursor = paging.fetch(connection, query, models.c.version)
    items = []
    for row in rows:
        document = ModelDocument.model_validate_json(row.document)
        terms = {equation.target: [term.name for term in equation.terms] for equation in document.equations}
        items.append(ModelSummary.model_validate({**dict(document), **row._mapping, "terms": terms}))
    return Page[ModelSummary](items=items, next=cursor)


def get_model_settings(database: Database, campaign_id: str, version: int) -> CampaignSettings:
    with reading(database, campaign_id) as (connection, state):
        return model_settings(connection, state, version)


def get_inputs(database: Database, campaign_id: str, version: int) -> ModelInputs:
    with reading(database, campaign_id) as (connection, state):
        model = find_model(connection, state, version)
        return ModelInputs(
            version=version,
            settings_version=model.settings_version,
            settings=FitSettings.model_validate(dict(model_settings(connection, state, version))),
            measurement_ids=ids_at_revision(connection, campaign_id, model.revision),
        )


def get_posterior(database: Database, campaign_id: str, version: int) -> Posterior:
    with reading(database, campaign_id) as (connection, state):
        return unpack_posterior(posterior_column(connection, state, version, posteriors.c.packed))


def get_draws(database: Database, campaign_id: str, version: int, limit: int | None) -> Draws:
    posterior = get_posterior(database, campaign_id, version)
    found, named = posterior.coefficient_draws(), posterior.parameter_draws()
    total = max((len(values) for terms in (named, *found.values()) for values in terms.values()), default=0)
    count = min(total, limit or total)
    chosen = [index * total // count for index in range(count)]
    draws = {
        target: {name: values[chosen].tolist() for name, values in terms.items()}
        for target, terms in found.items()
    }
    parameters = {name: values[chosen].tolist() for name, values in named.items()}
    return Draws(version=version, count=count, draws=draws, parameters=parameters)


def get_fit(database: Database, campaign_id: str, version: int) -> FitComparisons:
    with reading(database, campaign_id) as (connection, state):
        comparisons = posterior_column(connection, state, version, posteriors.c.comparisons)
    return FitComparisons(version=version, comparisons=_COMPARISONS.validate_json(comparisons))


def find_model(connection: Connection, state: CampaignState, version: int) -> Row[Any]:
    row = connection.execute(_VERSION, {"campaign": state.id, "version": version}).first()
    if row is None:
        latest = f"the latest is {state.model_version}" if state.model_version else "it has none yet"
        raise NotFound(f"version: this campaign has no model {version}; {latest}")
    return row


def last_ready(connection: Connection, state: CampaignState, version: int) -> Row[Any] | None:
    return connection.execute(_LAST_READY, {"campaign": state.id, "version": version}).first()


def model_settings(connection: Connection, state: CampaignState, version: int) -> CampaignSettings:
    return read_version(connection, state.id, find_model(connection, state, version).settings_version).outline


def posterior_column(connection: Connection, state: CampaignState, version: int, column: Column[Any]) -> Any:
    query = select(column).where(posteriors.c.campaign_id == state.id, posteriors.c.version == version)
    found = connection.scalar(query)
    if found is None:
        status = find_model(connection, state, version).status
        cause = "its draws are no longer kept" if status == "ready" else f"its status is {status}"
        raise NotFound(f"version: model {version} has no posterior, as {cause}; use the latest ready version")
    return found


def _model(connection: Connection, state: CampaignState, row: Row[Any]) -> Model:
    ready = row if row.status == "ready" else last_ready(connection, state, row.version)
    return Model.model_validate(
        {
            **dict(ModelDocument.model_validate_json(row.document)),
            "up_to_date": row.revision >= state.data_revision,
            "created_at": row.created_at,
            "settings_version": row.settings_version,
            "last_ready_version": ready.version if ready else None,
        }
    )


def _current(connection: Connection, state: CampaignState, settled: bool) -> Model:
    if not state.model_version:
        return Model(
            version=0,
            status="insufficient_data" if settled else "computing",
            message="there are no measurements yet; post some" if settled else None,
            up_to_date=state.up_to_date,
            measurement_count=0,
            settings_version=state.settings_version,
        )
    model = _model(connection, state, find_model(connection, state, state.model_version))
    if model.status != "ready" and not settled:
        return model.model_copy(update={"status": "computing", "message": None})
    if model.status == "failed" and model.last_ready_version is not None:
        good = ModelDocument.model_validate_json(
            find_model(connection, state, model.last_ready_version).document
        )
        shown = ModelDocument.model_fields.keys() - {
            "version",
            "status",
            "up_to_date",
            "measurement_count",
            "message",
        }
        return model.model_copy(update={name: getattr(good, name) for name in shown})
    return model
