"""Have the database refuse any change to raw readings and to decisions."""

from alembic.operations import Operations

from emclab_common.migrate import make_append_only


def upgrade(op: Operations) -> None:
    make_append_only(op, "parts")
    make_append_only(op, "decisions")
