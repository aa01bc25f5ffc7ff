"""Whether a product's verdict and description belong together, so that waiting products need not be parsed."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.add_column("products", sa.Column("lacks_version", sa.Boolean(), nullable=False, server_default=sa.false()))
