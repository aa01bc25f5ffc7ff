"""The tables that every service with a store has."""

from sqlalchemy import Column, Integer, LargeBinary, MetaData, Table, Text

from emclab_common.store.columns import CompressedMessage, Moment

_shared = MetaData()

# The latest event on each subject. It stays after it is published, for the day that the broker loses it.
outbox = Table(
    "outbox",
    _shared,
    Column("subject", Text, primary_key=True),
    Column("product_id", Text, nullable=False, index=True),
    Column("version", Integer, nullable=False),
    Column("payload", CompressedMessage, nullable=False),
    # Which making of the stream has it. Null: it is still to be published.
    Column("stream", Text, index=True),
)

parked = Table(
    "parked",
    _shared,
    Column("id", Text, primary_key=True),
    Column("subject", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Column("cause", Text, nullable=False),
    Column("parked_at", Moment, nullable=False),
)

# The id of the lab, and of each service's database in it. See identity.py.
identity = Table(
    "identity",
    _shared,
    Column("name", Text, primary_key=True),
    Column("id", Text, nullable=False),
)


def service_metadata() -> MetaData:
    """A service's own set of tables, beginning with these."""
    metadata = MetaData()
    for table in _shared.tables.values():
        table.to_metadata(metadata)
    return metadata
