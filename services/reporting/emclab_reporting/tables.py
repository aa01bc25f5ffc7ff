"""Reporting's tables."""

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, LargeBinary, Table, Text, false, text

from emclab import names
from emclab.gate import Facts
from emclab_common.messages.manual import QuickScansChanged
from emclab_common.messages.products import ComplianceChanged, ProductChanged
from emclab_common.store.columns import CachedDocument, Document, Moment
from emclab_common.store.tables import service_metadata
from emclab_reporting.reports.accreditation import Accreditation
from emclab_reporting.reports.model import EnvironmentEntry, IssueRecord, Letterhead

metadata = service_metadata()

# What the other services have said of each product.
products = Table(
    "products",
    metadata,
    Column("product_id", Text, primary_key=True),
    Column("product", CachedDocument(ProductChanged)),
    Column("assessed", CachedDocument(ComplianceChanged)),
    # A verdict is current when it is on this version of the product or a later one, and includes these ids.
    Column("needs_version", Integer, nullable=False),
    Column("awaited", Document(tuple[str, ...]), nullable=False),
    Column("pending_since", Moment, index=True),
    Column("quick_scans", Document(QuickScansChanged)),
    # The verdict and the description do not belong together.
    Column("lacks_version", Boolean, nullable=False, server_default=false()),
)

# The answer to "does it comply?", worked out when anything changes, so that a query reads one short row.
answers = Table(
    "answers",
    metadata,
    Column("product_id", Text, primary_key=True),
    Column("verdict", Text, nullable=False),
    Column("erp_reference", Text, index=True),
    Column("archived", Boolean, nullable=False),
    # Its id, name, customer and ERP reference, folded for searching.
    Column("words", Text, nullable=False),
    Column("en", Text, nullable=False),
    Column("ja", Text, nullable=False),
    # The rules and the lasting outage that it was written under. When either changes, it is written again.
    Column("rules_version", Integer, nullable=False, server_default="1", index=True),
    Column("outage", Text, index=True),
    # By all of its standards, or by any one.
    Column("holds_pass", Boolean, nullable=False, server_default=false(), index=True),
    # A list is filtered in these, without reading the long rows. SQLite has one more, for a search: see migration 11.
    Index("ix_answers_by_verdict", "verdict", "product_id", "archived", "rules_version"),
    Index(
        "ix_answers_archived",
        "product_id",
        "archived",
        sqlite_where=text("archived = 1"),
        postgresql_where=text("archived"),
    ),
)

WHOLE_LAB = ""

# What keeps reporting from confirming passes. It is empty while all is well.
outages = Table(
    "outages",
    metadata,
    # A product's id, or WHOLE_LAB.
    Column("scope", Text, primary_key=True),
    Column("facts", Document(Facts), nullable=False),
    Column("since", Moment, nullable=False),
    # False while one replica only suspects it.
    Column("lasting", Boolean, nullable=False),
)

serials = Table(
    "serials",
    metadata,
    Column("serial", Text, primary_key=True),
    Column("product_id", Text, primary_key=True, index=True),
)

# Numbered in the order of their commits, so that a reader with a cursor misses none.
changes = Table(
    "changes",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("kind", Text, nullable=False),
    Column("product_id", Text, nullable=False),
    Column("at", Moment, nullable=False),
    Column("notify", Boolean, nullable=False),
    Column("data", Text, nullable=False),
    Index("ix_changes_by_product", "product_id", "id"),
)

webhooks = Table(
    "webhooks",
    metadata,
    Column("id", Text, primary_key=True),
    Column("url", Text, nullable=False),
    # Signing needs the secret itself, so it cannot be stored as a hash.
    Column("secret", Text, nullable=False),
    # The last change that it has received.
    Column("delivered", BigInteger, nullable=False),
    Column("failures", Integer, nullable=False),
    Column("last_failure", Text),
    Column("next_attempt_at", Moment, nullable=False),
    Column("disabled", Boolean, nullable=False, server_default=false()),
    Column("missed_restore", Boolean, nullable=False, server_default=false()),
)

# Never deleted, so that a name in a decision or the audit trail means one person for good.
users = Table(
    "users",
    metadata,
    Column("name", Text, primary_key=True),
    Column("folded_name", Text, nullable=False, unique=True),
    Column("full_name", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("password_hash", Text),
    # With single sign-on: the provider's address and its id for the person.
    Column("subject", Text, unique=True),
    Column("disabled", Boolean, nullable=False),
    Column("signed_in_at", Moment),
    Column("reset_sha256", Text),
    Column("reset_expires_at", Moment),
)

# Recent passwords that were wrong, or are still being checked.
password_attempts = Table(
    "password_attempts",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name_key", Text, nullable=False),
    Column("address", Text, nullable=False),
    Column("at", Moment, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    # Never used again, so that the audit trail is not ambiguous.
    Column("name", Text, primary_key=True),
    Column("sha256", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("revoked_at", Moment),
    Column("expires_at", Moment),
    Column("user_name", Text),
)

sessions = Table(
    "sessions",
    metadata,
    Column("sha256", Text, primary_key=True),
    # Empty if a user opened it by name.
    Column("token_sha256", Text, nullable=False),
    Column("expires_at", Moment, nullable=False),
    Column("user_name", Text),
)

ABOUT_CALENDAR = text("path LIKE '/v1/chambers/%/calendar%'")

# A request is entered before it is carried out, so that no crash leaves a change without its entry.
audit = Table(
    "audit",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("at", Moment, nullable=False),
    Column("who", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("method", Text, nullable=False),
    Column("path", Text, nullable=False),
    Column("body", Text),
    Index("ix_audit_by_who", "who", "id"),
    Index("ix_audit_calendars", "id", sqlite_where=ABOUT_CALENDAR, postgresql_where=ABOUT_CALENDAR),
)

audit_outcomes = Table(
    "audit_outcomes",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("status", Integer, nullable=False),
    # The ids of the runs and decisions that it added.
    Column("added", Document(tuple[str, ...]), nullable=False),
)

# One row at most.
letterhead = Table(
    "letterhead",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("details", Document(Letterhead)),
    Column("logo", LargeBinary),
    Column("accreditation", Document(Accreditation)),
    Column("accreditation_mark", LargeBinary),
)

# One row at most.
word_template = Table(
    "word_template",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("name", Text, nullable=False),
    Column("sha256", Text, nullable=False),
    Column("uploaded_by", Text, nullable=False),
    Column("uploaded_at", Moment, nullable=False),
    Column("warnings", Document(tuple[names.Text, ...]), nullable=False),
    Column("content", LargeBinary, nullable=False),
)

photographs = Table(
    "photographs",
    metadata,
    Column("product_id", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("caption", Text, nullable=False),
    Column("added_at", Moment, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Column("test", Text),
)

# Temperature, humidity and pressure that were entered after a run. A correction is a further row.
environment_entries = Table(
    "environment_entries",
    metadata,
    Column("product_id", Text, primary_key=True),
    Column("run", Text, primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("entry", Document(EnvironmentEntry), nullable=False),
)

reviews = Table(
    "reviews",
    metadata,
    Column("draft", Text, primary_key=True),
    Column("who", Text, primary_key=True),
    Column("reviewed_at", Moment, nullable=False),
)

# Issued reports, numbered with no gaps. The database refuses any change to them and to their files.
reports = Table(
    "reports",
    metadata,
    Column("number", Text, primary_key=True),
    Column("position", Integer, nullable=False, unique=True),
    Column("product_id", Text, nullable=False, index=True),
    Column("draft", Text, nullable=False),
    Column("replaces", Text, unique=True),
    # While the product is in this state, the report is its current one.
    Column("state", Text, nullable=False),
    Column("record", Document(IssueRecord), nullable=False),
)

report_files = Table(
    "report_files",
    metadata,
    Column("number", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
