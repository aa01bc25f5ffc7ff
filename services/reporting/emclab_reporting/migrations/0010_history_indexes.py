"""One product's changes, and one person's requests, are found without reading the others."""

from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.create_index("ix_changes_by_product", "changes", ["product_id", "id"])
    op.create_index("ix_audit_by_who", "audit", ["who", "id"])
