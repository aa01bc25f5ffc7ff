"""The statistics service's tables."""

from sqlalchemy import Column, Index, Integer, Table, Text

from emclab_common.messages.products import ComplianceChanged, ProductChanged, ResultChanged
from emclab_common.store.columns import Document
from emclab_common.store.tables import service_metadata

metadata = service_metadata()

products = Table(
    "products",
    metadata,
    Column("product_id", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("product", Document(ProductChanged), nullable=False),
)

results = Table(
    "results",
    metadata,
    Column("result_id", Text, primary_key=True),
    Column("product_id", Text, nullable=False, index=True),
    Column("version", Integer, nullable=False),
    Column("result", Document(ResultChanged), nullable=False),
    Column("checksum", Text),
    # So that a product's results are listed without touching their long rows.
    Index("ix_results_checksums", "product_id", "result_id", "version", "checksum"),
)

# The latest verdict, and each earlier one that differed from the one after it.
verdicts = Table(
    "verdicts",
    metadata,
    Column("product_id", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("verdict", Document(ComplianceChanged), nullable=False),
)
