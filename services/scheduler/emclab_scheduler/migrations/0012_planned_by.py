"""A start plans again only the products that other software planned."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.add_column("products", sa.Column("planned_by", sa.Text(), server_default="", nullable=False))
    op.create_index("ix_products_planned_by", "products", ["planned_by"])
