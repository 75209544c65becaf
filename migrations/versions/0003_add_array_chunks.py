"""Add the arrays of large fields, and the plans and reasons of suggestions.

This revision also marks the new fields of the JSON documents, so that earlier versions refuse them.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "array_chunks",
        sa.Column("campaign_id", sa.String(length=32), nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["campaign_id"], ["campaigns.id"], name=op.f("fk_array_chunks_campaign_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("campaign_id", "digest", "number", name=op.f("pk_array_chunks")),
    )

    op.add_column("campaigns", sa.Column("estimated_remaining", sa.BigInteger(), nullable=True))
    op.add_column("suggestions", sa.Column("t", sa.JSON(), nullable=True))
    op.add_column("suggestions", sa.Column("inputs", sa.JSON(), nullable=True))
    op.add_column("suggestions", sa.Column("reason", sa.Text(), nullable=True))
    op.add_column("rankings", sa.Column("chains", sa.JSON(), nullable=True))
