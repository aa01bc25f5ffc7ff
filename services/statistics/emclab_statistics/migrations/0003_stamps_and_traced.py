"""A stamp on each result, by which a replica knows that it need not read that result again, and the runs traced."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.add_column("results", sa.Column("stamp", sa.BigInteger(), nullable=False, server_default="0"))
    op.create_index("ix_results_stamps", "results", ["product_id", "result_id", "version", "stamp"])
    op.create_table(
        "traced",
        sa.Column("product_id", sa.Text(), primary_key=True),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("traced", sa.Text(), nullable=False),
    )
