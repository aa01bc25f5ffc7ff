"""The statistics service's tables."""

from sqlalchemy import BigInteger, Column, Index, Integer, Table, Text

from emclab_common.messages.products import ComplianceChanged, ProductChanged, ResultChanged, RunsTraced
from emclab_common.store.columns import CachedDocument, Document
from emclab_common.store.tables import service_metadata

metadata = service_metadata()

products = Table(
    "products",
    metadata,
    Column("product_id", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("product", CachedDocument(ProductChanged), nullable=False),
)

traced = Table(
    "traced",
    metadata,
    Column("product_id", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("traced", Document(RunsTraced), nullable=False),
)

results = Table(
    "results",
    metadata,
    Column("result_id", Text, primary_key=True),
    Column("product_id", Text, nullable=False, index=True),
    Column("version", Integer, nullable=False),
    Column("result", Document(ResultChanged), nullable=False),
    # Random, and new at each write: after a rollback or a restore, the same version may stand for another result.
    Column("stamp", BigInteger, nullable=False, server_default="0"),
    # So that a product's results are listed without touching their long rows.
    Index("ix_results_stamps", "product_id", "result_id", "version", "stamp"),
)

# The latest verdict, and each earlier one that differed from the one after it.
verdicts = Table(
    "verdicts",
    metadata,
    Column("product_id", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("verdict", CachedDocument(ComplianceChanged), nullable=False),
)
