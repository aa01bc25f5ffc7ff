"""A checksum of each result, by which a replica knows that it need not read that result again."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.add_column("results", sa.Column("checksum", sa.Text()))
    op.create_index("ix_results_checksums", "results", ["product_id", "result_id", "version", "checksum"])
