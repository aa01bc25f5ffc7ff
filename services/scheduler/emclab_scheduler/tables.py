"""The scheduler's tables."""

from typing import Literal

from pydantic import JsonValue
from sqlalchemy import Boolean, Column, Date, Float, ForeignKey, Index, Integer, LargeBinary, Table, Text, text

from emclab.limits import Confirmation, LimitSet
from emclab.measurement import Correction
from emclab.names import Conditions
from emclab.names import Text as Sentence
from emclab.procedure import ProcedureTemplate
from emclab.product import Sample
from emclab.site.record import SiteCheck
from emclab_common.messages.chambers import ChamberStatus
from emclab_common.messages.products import Revision, RunStatus
from emclab_common.store.columns import CachedDocument, Document, Moment
from emclab_common.store.tables import service_metadata
from emclab_scheduler.lab.chain_records import ChainCheckEntry
from emclab_scheduler.lab.records import Calibration, Chamber, Finding, Instrument, Order, Site, SiteCheckEntry, Span

metadata = service_metadata()

limit_sets = Table(
    "limit_sets",
    metadata,
    Column("name", Text, primary_key=True),
    Column("limit_set", Document(LimitSet), nullable=False),
    # As it was uploaded, so that a later release can read it again. The first release kept none.
    Column("file", LargeBinary),
)

limit_confirmations = Table(
    "limit_confirmations",
    metadata,
    Column("sha256", Text, primary_key=True),
    Column("confirmation", Document(Confirmation), nullable=False),
)

# Those that an administrator has set.
lab_settings = Table(
    "lab_settings", metadata, Column("name", Text, primary_key=True), Column("value", Document(JsonValue))
)

products = Table(
    "products",
    metadata,
    Column("id", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("standard", Text, nullable=False, index=True),
    Column("revision", CachedDocument(Revision), nullable=False),
    Column("archived", Boolean, nullable=False),
    # That of the release which last checked its limit set and its plan.
    Column("rules_version", Integer, nullable=False, server_default="1"),
    # `standard` is then only the first.
    Column("several_standards", Boolean),
    # The digest of the software that last worked out its revision.
    Column("planned_by", Text, nullable=False, server_default="", index=True),
)

samples = Table(
    "samples",
    metadata,
    Column("product_id", Text, ForeignKey("products.id"), primary_key=True),
    Column("serial", Text, primary_key=True),
    Column("sample", Document(Sample), nullable=False),
    # When its modification state was last stated, by a person or by a run.
    Column("stated_at", Moment, nullable=False),
    # Where it was last known to be, and since when it has been free to leave.
    Column("site", Text),
    Column("free_since", Moment),
)

# The register.

sites = Table("sites", metadata, Column("id", Text, primary_key=True), Column("entry", Document(Site), nullable=False))

chambers = Table(
    "chambers", metadata, Column("id", Text, primary_key=True), Column("entry", Document(Chamber), nullable=False)
)

instruments = Table(
    "instruments", metadata, Column("id", Text, primary_key=True), Column("entry", Document(Instrument), nullable=False)
)

procedures = Table(
    "procedures",
    metadata,
    Column("id", Text, primary_key=True),
    Column("entry", Document(ProcedureTemplate), nullable=False),
)

calibrations = Table(
    "calibrations",
    metadata,
    Column("instrument", Text, primary_key=True),
    Column("calibrated", Date, primary_key=True),
    Column("entry", Document(Calibration), nullable=False),
    Column("correction", Document(Correction)),
)

# Curves and certificates, as they were uploaded.
files = Table(
    "files", metadata, Column("sha256", Text, primary_key=True), Column("content", LargeBinary, nullable=False)
)

site_checks = Table(
    "site_checks",
    metadata,
    Column("id", Text, primary_key=True),
    Column("chamber", Text, nullable=False),
    Column("entry", Document(SiteCheckEntry), nullable=False),
    Column("record", Document(SiteCheck)),
)

_IS_REFERENCE = text("id = reference_id")

# Daily checks of the chain, and their references. The other columns repeat what is searched for in the entry.
chain_checks = Table(
    "chain_checks",
    metadata,
    Column("id", Text, primary_key=True),
    Column("chamber", Text, nullable=False),
    Column("test", Text, nullable=False),
    Column("checked_at", Moment, nullable=False),
    Column("verdict", Text, nullable=False, index=True),
    Column("withdrawn", Boolean, nullable=False),
    Column("reference_id", Text, nullable=False),
    Column("readings_sha256", Text),
    Column("entry", Document(ChainCheckEntry), nullable=False),
    Index("ix_chain_checks_by_time", "chamber", "test", "checked_at"),
    Index("ix_chain_checks_references", "chamber", "test", sqlite_where=_IS_REFERENCE, postgresql_where=_IS_REFERENCE),
)

findings = Table(
    "findings", metadata, Column("id", Text, primary_key=True), Column("entry", Document(Finding), nullable=False)
)

calendars = Table(
    "calendars",
    metadata,
    Column("chamber", Text, primary_key=True),
    Column("key_sha256", Text, nullable=False, unique=True),
    # The id of the token that asked for it. Null for an address of the first release.
    Column("made_with", Text),
)

# The work.

orders = Table(
    "orders",
    metadata,
    Column("product_id", Text, ForeignKey("products.id"), primary_key=True),
    Column("entry", Document(Order), nullable=False),
)

# "dispatched" waits in a chamber for the operator. "held" waits for someone to requeue it.
JobState = Literal["planned", "dispatched", "running", "held", "done", "cancelled"]
IN_CHAMBER = ("dispatched", "running")
QUEUED = ("planned", "held")

jobs = Table(
    "jobs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("product_id", Text, ForeignKey("products.id"), nullable=False, index=True),
    Column("sample", Text, nullable=False),
    Column("modification", Text, nullable=False),
    Column("test", Text, nullable=False),
    # Those still to be measured.
    Column("conditions", Document(tuple[Conditions, ...]), nullable=False),
    Column("spans", Document(tuple[Span, ...]), nullable=False),
    # Someone asked for it. The others follow from the order.
    Column("extra", Boolean, nullable=False, default=False),
    Column("retest_reason", Text),
    Column("retest_change", Text),
    Column("minutes", Integer, nullable=False),
    Column("own_minutes", Integer),
    Column("pinned_chamber", Text),
    Column("pinned_at", Moment),
    Column("state", Text, nullable=False, index=True, default="planned"),
    # Why it has no booking.
    Column("reason", Document(Sentence)),
    Column("attempt", Integer, nullable=False, default=0),
    Column("failures", Integer, nullable=False, default=0),
    Column("failed_at", Moment),
    # Where it was last sent, and a digest of what was sent.
    Column("chamber", Text),
    Column("sent", Text),
    Column("created_at", Moment, nullable=False),
    Column("sent_at", Moment),
    Column("started_at", Moment),
    Column("ended_at", Moment, index=True),
    # The template that it was given, in place of its order's.
    Column("procedure", Text),
    # Who is to do it.
    Column("operator", Text),
    Index("ix_jobs_by_start", "chamber", "test", "started_at"),
)
IS_OPEN = jobs.c.state.in_((*QUEUED, *IN_CHAMBER))

# The database refuses overlaps here: see migrations/0002_no_double_booking.py.
bookings = Table(
    "bookings",
    metadata,
    Column("job", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("chamber", Text, nullable=False, index=True),
    # The product's id and the serial, as one key.
    Column("sample", Text, nullable=False, index=True),
    Column("starts_at", Moment, nullable=False),
    Column("ends_at", Moment, nullable=False),
)

# One row. `version` rises with each change that bears on the plan; the others say which version has been dealt with.
planning = Table(
    "planning",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("version", Integer, nullable=False),
    Column("planned", Integer, nullable=False),
    Column("solved", Integer, nullable=False),
    Column("planned_at", Moment),
)

# What others have told.

heartbeats = Table(
    "heartbeats",
    metadata,
    Column("chamber", Text, primary_key=True),
    Column("status", Document(ChamberStatus), nullable=False),
    # By the gateway's clock, and by ours.
    Column("sent_at", Moment, nullable=False),
    Column("seen_at", Moment, nullable=False),
    Column("rigged_for", Text),
)

runs = Table(
    "runs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("product_id", Text, nullable=False, index=True),
    Column("result_id", Text, nullable=False),
    Column("sample", Text, nullable=False),
    Column("modification", Text, nullable=False),
    Column("test", Text, nullable=False),
    Column("conditions", Document(Conditions), nullable=False),
    Column("chamber", Text, nullable=False),
    Column("job", Text),
    Column("retest", Boolean, nullable=False),
    Column("state", Text, nullable=False),
    Column("accepted_at", Moment, nullable=False),
    Column("ended_at", Moment),
    Column("distance_m", Float),
)

# The products whose own event does not yet list all their traced runs, and when the last was traced.
unlisted = Table(
    "unlisted", metadata, Column("product_id", Text, primary_key=True), Column("traced_at", Moment, nullable=False)
)

# What a run relied on: an instrument by its id, or a calibration file by its SHA-256.
uses = Table(
    "uses",
    metadata,
    Column("used", Text, primary_key=True),
    Column("run", Text, primary_key=True),
    Column("calibrated", Date),
)

results = Table(
    "results",
    metadata,
    Column("id", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("product_id", Text, nullable=False, index=True),
    Column("verdict", Text, nullable=False),
    Column("runs", Document(dict[str, RunStatus]), nullable=False),
    # The standards for which a chamber's run is still wanted.
    Column("to_measure", Document(tuple[str, ...])),
)

reports = Table(
    "reports",
    metadata,
    Column("id", Text, primary_key=True),
    Column("product_id", Text, nullable=False, index=True),
    Column("runs", Document(tuple[str, ...]), nullable=False),
)
