"""Have the database refuse any change to the audit trail and to issued reports."""

from alembic.operations import Operations

from emclab_common.migrate import make_append_only


def upgrade(op: Operations) -> None:
    make_append_only(op, "audit")
    make_append_only(op, "audit_outcomes")
    make_append_only(op, "reports")
    make_append_only(op, "report_files")
