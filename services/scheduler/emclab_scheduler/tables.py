"""The scheduler's tables."""

from sqlalchemy import Boolean, Column, ForeignKey, Integer, Table, Text

from emclab.limits import LimitSet
from emclab.product import Sample
from emclab_common.columns import Document, Moment
from emclab_common.messages.products import Revision
from emclab_common.tables import service_metadata

metadata = service_metadata()

limit_sets = Table(
    "limit_sets",
    metadata,
    Column("name", Text, primary_key=True),
    Column("limit_set", Document(LimitSet), nullable=False),
)

products = Table(
    "products",
    metadata,
    Column("id", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("standard", Text, nullable=False, index=True),
    Column("revision", Document(Revision), nullable=False),
    Column("archived", Boolean, nullable=False),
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
