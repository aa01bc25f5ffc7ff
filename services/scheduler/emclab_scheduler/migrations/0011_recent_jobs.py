"""Recent jobs are found without reading the old ones."""

from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.create_index("ix_jobs_ended_at", "jobs", ["ended_at"])
    op.create_index("ix_jobs_by_start", "jobs", ["chamber", "test", "started_at"])
