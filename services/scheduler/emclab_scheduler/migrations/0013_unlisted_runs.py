"""The products whose own event does not yet list all their traced runs."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.create_table(
        "unlisted",
        sa.Column("product_id", sa.Text(), primary_key=True),
        sa.Column("traced_at", sa.DateTime(timezone=True), nullable=False),
    )
