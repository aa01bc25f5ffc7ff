"""A start finds the results of older rules without reading the others."""

from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.drop_index("ix_results_stale", "results")
    op.create_index("ix_results_to_judge", "results", ["stale", "rules_version"])
