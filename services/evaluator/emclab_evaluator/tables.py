"""The evaluator's tables. Parts, grids, decisions and countersignatures are the record; the rest follows from them."""

from sqlalchemy import Boolean, Column, Index, Integer, LargeBinary, Table, Text

from emclab.setup import Decision
from emclab_common.messages.products import Countersignature, ResultChanged, Revision, RunChanged
from emclab_common.store.columns import CachedDocument, Document, Moment
from emclab_common.store.tables import service_metadata
from emclab_evaluator.quick_scan_records import QuickScan

metadata = service_metadata()

# Each message of each run. The module `parts` packs them, and gives them back as the gateway sent them.
parts = Table(
    "parts",
    metadata,
    Column("run", Text, primary_key=True),
    Column("sequence", Integer, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    # The row of `grids` that holds a block's frequencies, if they have been taken out of its payload.
    Column("grid", Text),
    Index("ix_parts_by_kind", "run", "kind", "sequence"),
)

grids = Table(
    "grids",
    metadata,
    Column("sha256", Text, primary_key=True),
    Column("frequency_hz", LargeBinary, nullable=False),
)

# Runs whose start has arrived.
runs = Table(
    "runs",
    metadata,
    Column("run", Text, primary_key=True),
    Column("product_id", Text, nullable=False, index=True),
    Column("result_id", Text, nullable=False, index=True),
    Column("whole", Boolean, nullable=False),
    Column("summary", Document(RunChanged), nullable=False),
)

# Apart from the runs, so that nothing that judges a product comes across one.
quick_scans = Table(
    "quick_scans",
    metadata,
    Column("id", Text, primary_key=True),
    Column("product_id", Text, nullable=False, index=True),
    Column("measured_at", Moment, nullable=False),
    Column("summary", Document(QuickScan), nullable=False),
    # Byte for byte as the gateway sent it.
    Column("payload", LargeBinary, nullable=False),
)

decisions = Table(
    "decisions",
    metadata,
    Column("id", Text, primary_key=True),
    Column("result_id", Text, nullable=False, index=True),
    Column("decision", Document(Decision), nullable=False),
)

countersignatures = Table(
    "countersignatures",
    metadata,
    Column("id", Text, primary_key=True),
    Column("result_id", Text, nullable=False, index=True),
    Column("countersignature", Document(Countersignature), nullable=False),
)

results = Table(
    "results",
    metadata,
    Column("result_id", Text, primary_key=True),
    Column("product_id", Text, nullable=False, index=True),
    # Counts the changes to its evidence. A judgement is kept only if this has not moved while it was made.
    Column("version", Integer, nullable=False),
    Column("stale", Boolean, nullable=False),
    Column("result", Document(ResultChanged)),
    # Of the rules that it was last judged by.
    Column("rules_version", Integer, nullable=False, server_default="1"),
    Index("ix_results_to_judge", "stale", "rules_version"),
)

# Each product's latest description.
revisions = Table(
    "revisions",
    metadata,
    Column("product_id", Text, primary_key=True),
    Column("number", Integer, nullable=False),
    Column("revision", CachedDocument(Revision), nullable=False),
)
