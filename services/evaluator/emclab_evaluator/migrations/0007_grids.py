"""Keep a grid of frequencies once, however many blocks have it."""

import sqlalchemy as sa
from alembic.operations import Operations

from emclab_common.migrate import make_append_only


def upgrade(op: Operations) -> None:
    op.create_table(
        "grids",
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("frequency_hz", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("sha256"),
    )
    make_append_only(op, "grids")
    op.add_column("parts", sa.Column("grid", sa.Text()))
