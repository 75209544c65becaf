"""Add job queues and progress, and blocks of points.

This revision also marks the new fields of the JSON documents, so that earlier versions refuse them.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("campaigns", sa.Column("update_seconds", sa.Double(), nullable=False, server_default="0"))
    op.execute(
        "UPDATE campaigns SET update_seconds = "
        "(SELECT coalesce(sum(size), 0) / 1e6 FROM measurements WHERE campaign_id = campaigns.id)"
    )

    op.add_column("jobs", sa.Column("queue", sa.String(length=16), nullable=False, server_default="updates"))
    op.add_column("jobs", sa.Column("sent_at", sa.Double(), nullable=True))
    op.add_column("jobs", sa.Column("started_at", sa.Double(), nullable=True))
    op.add_column("jobs", sa.Column("stage", sa.Text(), nullable=True))
    op.add_column("jobs", sa.Column("progress", sa.Double(), nullable=True))
    op.execute("UPDATE jobs SET queue = 'forecasts' WHERE kind = 'forecast'")
    op.drop_index("ix_jobs_status_kind_number", table_name="jobs")
    op.create_index("ix_jobs_status_queue_number", "jobs", ["status", "queue", "number"])

    op.create_table(
        "point_blocks",
        sa.Column("campaign_id", sa.String(length=32), nullable=False),
        sa.Column("position", sa.BigInteger(), nullable=False),
        sa.Column("id", sa.String(length=32), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("added_revision", sa.BigInteger(), nullable=False),
        sa.Column("point_count", sa.BigInteger(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("packed", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["campaign_id"], ["campaigns.id"], name=op.f("fk_point_blocks_campaign_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("campaign_id", "position", name=op.f("pk_point_blocks")),
        sa.UniqueConstraint("id", "campaign_id", name=op.f("uq_point_blocks_id_campaign_id")),
    )
