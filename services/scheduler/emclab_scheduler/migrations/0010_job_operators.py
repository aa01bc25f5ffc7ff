"""A job may be assigned to an operator."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.add_column("jobs", sa.Column("operator", sa.Text(), nullable=True))
