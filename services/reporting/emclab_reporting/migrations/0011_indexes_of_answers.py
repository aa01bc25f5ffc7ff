"""Lists, outages and upgrades find their answers, and a calendar its maker, without reading all the others."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.add_column("answers", sa.Column("holds_pass", sa.Boolean(), server_default=sa.false(), nullable=False))
    answers = sa.table("answers", sa.column("en", sa.Text), sa.column("holds_pass", sa.Boolean))
    passes = answers.c.en.contains(':"pass"') | answers.c.en.contains(':"not-applicable"')
    op.execute(answers.update().where(passes).values(holds_pass=True))
    op.create_index("ix_answers_holds_pass", "answers", ["holds_pass"])
    op.create_index("ix_answers_rules_version", "answers", ["rules_version"])
    op.drop_index("ix_answers_verdict", "answers")
    op.create_index("ix_answers_by_verdict", "answers", ["verdict", "product_id", "archived", "rules_version"])
    if op.get_bind().dialect.name == "sqlite":  # The words can be longer than PostgreSQL lets an index entry be.
        op.create_index("ix_answers_to_search", "answers", ["product_id", "archived", "words"])
    archived = sa.text("archived = 1"), sa.text("archived")
    columns = ["product_id", "archived"]  # Without the second, SQLite prefers the index of the search.
    op.create_index("ix_answers_archived", "answers", columns, sqlite_where=archived[0], postgresql_where=archived[1])
    calendars = sa.text("path LIKE '/v1/chambers/%/calendar%'")
    op.create_index("ix_audit_calendars", "audit", ["id"], sqlite_where=calendars, postgresql_where=calendars)
