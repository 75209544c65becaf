"""The tables. A change here needs a migration in `blade.migrations`.

Times are seconds since the epoch. Documents are JSON text, which keeps the order of keys on both databases.
A `position` counts a campaign's own records from 1, and a `number` counts those of all campaigns.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    UniqueConstraint,
    text,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

_Id = String(32)
_Word = String(16)
_Digest = String(64)
_PENDING = text("status = 'pending'")


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _number() -> Column[Any]:
    return Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _campaign(primary_key: bool = True) -> Column[Any]:
    owner = ForeignKey("campaigns.id", ondelete="CASCADE")
    return Column("campaign_id", _Id, owner, primary_key=primary_key, nullable=False, index=not primary_key)


# `blade.store.state.CampaignState` explains the columns.
campaigns = Table(
    "campaigns",
    metadata,
    _number(),
    Column("id", _Id, nullable=False, unique=True),
    _required("created_at", Double),
    _required("updated_at", Double),
    _required("paused", Boolean),
    Column("stop_reason", String(32)),
    _required("settings_version", BigInteger),
    _required("pool_size", BigInteger),
    _required("revision", BigInteger),
    _required("data_revision", BigInteger),
    _required("reset_revision", BigInteger),
    _required("done_revision", BigInteger),
    _required("model_revision", BigInteger),
    _required("model_version", BigInteger),
    _required("updating", Boolean),
    _required("pulse", BigInteger),
    _required("measurement_count", BigInteger),
    _required("spent_count", BigInteger),
    _required("spent_cost", Double),
    _required("last_measurement", BigInteger),
    _required("last_suggestion", BigInteger),
    _required("outline_json", Text),
    Column("update_seconds", Double, nullable=False, server_default="0"),
    Column("estimated_remaining", BigInteger),
)

# The pool of a version is its parts from `first_part` to `last_part`, one after another.
settings_versions = Table(
    "settings_versions",
    metadata,
    _campaign(),
    Column("version", BigInteger, primary_key=True),
    _required("created_at", Double),
    _required("first_part", BigInteger),
    _required("last_part", BigInteger),
    _required("outline_json", Text),
)

pool_parts = Table(
    "pool_parts",
    metadata,
    _campaign(),
    Column("position", BigInteger, primary_key=True),
    _required("packed", LargeBinary),
)

measurements = Table(
    "measurements",
    metadata,
    _campaign(),
    Column("position", BigInteger, primary_key=True),
    _required("id", _Id),
    _required("created_at", Double),
    _required("added_revision", BigInteger),
    Column("retracted_at", Double),
    Column("retracted_revision", BigInteger),
    Column("suggestion_id", _Id),
    Column("digest", _Digest),
    _required("counted", Boolean),
    _required("cost", Double),
    _required("size", BigInteger),
    _required("body", Text),
    UniqueConstraint("id", "campaign_id"),
    Index(
        "ix_measurements_answers",
        "suggestion_id",
        "campaign_id",
        sqlite_where=text("suggestion_id IS NOT NULL"),
        postgresql_where=text("suggestion_id IS NOT NULL"),
    ),
)

# The points of a large post, many to a row: see `blade.store.blocks`. `position` and `id` are the first's.
point_blocks = Table(
    "point_blocks",
    metadata,
    _campaign(),
    Column("position", BigInteger, primary_key=True),
    _required("id", _Id),
    _required("created_at", Double),
    _required("added_revision", BigInteger),
    _required("point_count", BigInteger),
    _required("cost", Double),
    _required("packed", LargeBinary),
    UniqueConstraint("id", "campaign_id"),
)

array_chunks = Table(
    "array_chunks",
    metadata,
    _campaign(),
    Column("digest", _Digest, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    _required("content", LargeBinary),
)

# `scope` is the campaign's id for a post of measurements or candidates, and empty for a new campaign.
receipts = Table(
    "receipts",
    metadata,
    Column("scope", _Id, primary_key=True),
    Column("key", String(255), primary_key=True),
    _campaign(primary_key=False),
    _required("digest", _Digest),
    _required("ids", JSON),
)

suggestions = Table(
    "suggestions",
    metadata,
    _campaign(),
    Column("position", BigInteger, primary_key=True),
    _required("id", _Id),
    _required("key", String(64)),
    _required("status", _Word),
    _required("instrument", Text),
    _required("model_version", BigInteger),
    _required("created_at", Double),
    _required("expires_at", Double),
    _required("score", Double),
    _required("cost", Double),
    _required("point", JSON),
    _required("parts", JSON),
    Column("t", JSON(none_as_null=True)),
    Column("inputs", JSON(none_as_null=True)),
    Column("reason", Text),
    UniqueConstraint("id", "campaign_id"),
    Index(None, "key", "campaign_id"),
    Index(None, "campaign_id", "status", "position"),
    Index(
        "ix_suggestions_held",
        "key",
        "campaign_id",
        unique=True,
        sqlite_where=_PENDING,
        postgresql_where=_PENDING,
    ),
)

# `blade.store.batches` explains how an instrument waits for its turn.
instruments = Table(
    "instruments",
    metadata,
    _campaign(),
    Column("name", Text, primary_key=True),
    _required("size", BigInteger),
    _required("asked_at", Double),
    Column("awaited_revision", BigInteger),
    _required("postponed", Boolean),
)

rankings = Table(
    "rankings",
    metadata,
    _campaign(),
    _required("revision", BigInteger),
    _required("model_version", BigInteger),
    _required("last_suggestion", BigInteger),
    _required("complete", Boolean),
    Column("message", Text),
    _required("points", JSON),
    Column("landscape", JSON),
    # Where runs continue: by instrument, the keys of the points that were planned for it.
    Column("chains", JSON(none_as_null=True)),
)

models = Table(
    "models",
    metadata,
    _campaign(),
    Column("version", BigInteger, primary_key=True),
    _required("created_at", Double),
    _required("revision", BigInteger),
    _required("settings_version", BigInteger),
    _required("status", String(32)),
    _required("measurement_count", BigInteger),
    _required("document", Text),
)

posteriors = Table(
    "posteriors",
    metadata,
    _campaign(),
    Column("version", BigInteger, primary_key=True),
    _required("comparisons", Text),
    _required("packed", LargeBinary),
)

# A forecast has the id of its job.
forecasts = Table(
    "forecasts",
    metadata,
    _number(),
    Column("id", _Id, nullable=False, unique=True),
    _campaign(primary_key=False),
    _required("model_version", BigInteger),
    _required("created_at", Double),
    _required("status", _Word),
    Column("message", Text),
    _required("request", Text),
    Column("result", Text),
)

jobs = Table(
    "jobs",
    metadata,
    _number(),
    Column("id", _Id, nullable=False, unique=True),
    _campaign(primary_key=False),
    _required("kind", _Word),
    _required("status", _Word),
    _required("attempts", BigInteger),
    _required("created_at", Double),
    _required("due_at", Double),
    Column("token", _Id),
    Column("lease_ends_at", Double),
    Column("finished_at", Double),
    Column("error", Text),
    Column("queue", _Word, nullable=False, server_default="updates"),
    Column("sent_at", Double),
    Column("started_at", Double),
    Column("stage", Text),
    Column("progress", Double),
    Index(None, "status", "queue", "number"),
)

access_keys = Table(
    "access_keys",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("digest", _Digest, nullable=False, unique=True),
    _required("name", Text),
    _required("role", _Word),
    _required("campaigns", JSON),
    _required("created_at", Double),
    Column("revoked_at", Double),
)
