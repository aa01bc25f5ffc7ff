"""Find a run's stop without reading its blocks."""

from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.create_index("ix_parts_by_kind", "parts", ["run", "kind", "sequence"])
