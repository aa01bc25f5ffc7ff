"""Quick scans."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.add_column("products", sa.Column("quick_scans", sa.Text(), nullable=True))
