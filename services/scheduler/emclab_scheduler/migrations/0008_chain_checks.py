"""The daily checks of each measuring chain, and their references."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.create_table(
        "chain_checks",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("chamber", sa.Text(), nullable=False),
        sa.Column("test", sa.Text(), nullable=False),
        sa.Column("checked_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("verdict", sa.Text(), nullable=False),
        sa.Column("withdrawn", sa.Boolean(), nullable=False),
        sa.Column("reference_id", sa.Text(), nullable=False),
        sa.Column("readings_sha256", sa.Text(), nullable=True),
        sa.Column("entry", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("ix_chain_checks_by_time", "chain_checks", ["chamber", "test", "checked_at"])
    only = sa.text("id = reference_id")
    op.create_index(
        "ix_chain_checks_references", "chain_checks", ["chamber", "test"], sqlite_where=only, postgresql_where=only
    )
    op.create_index(op.f("ix_chain_checks_verdict"), "chain_checks", ["verdict"], unique=False)
