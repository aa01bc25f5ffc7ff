"""Accreditation and reviews."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.create_table(
        "environment_entries",
        sa.Column("product_id", sa.Text(), nullable=False),
        sa.Column("run", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("entry", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("product_id", "run", "position"),
    )
    op.create_table(
        "reviews",
        sa.Column("draft", sa.Text(), nullable=False),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("reviewed_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("draft", "who"),
    )
    op.add_column("letterhead", sa.Column("accreditation", sa.Text(), nullable=True))
    op.add_column("letterhead", sa.Column("accreditation_mark", sa.LargeBinary(), nullable=True))
    op.add_column("photographs", sa.Column("test", sa.Text(), nullable=True))
