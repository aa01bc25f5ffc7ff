"""Neither a chamber nor a sample is in two places at once, whatever a scheduler tries to write."""

from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.execute("INSERT INTO planning (id, version, planned, solved) VALUES (1, 0, 0, 0)")
    for name, columns in (("chamber", "chamber"), ("sample", "product_id, sample")):
        op.execute(
            f"CREATE UNIQUE INDEX one_job_per_{name} ON jobs ({columns}) WHERE state IN ('dispatched', 'running')"
        )
        if op.get_bind().dialect.name == "postgresql":
            # GiST compares text only with the btree_gist extension, which a lab's server may lack. Ranges need none.
            key = f"hashtextextended({name}, 0)"
            op.execute(
                f"ALTER TABLE bookings ADD CONSTRAINT {name}_booked_once EXCLUDE USING gist "
                f"(int8range({key}, {key}, '[]') WITH &&, tstzrange(starts_at, ends_at) WITH &&)"
            )
            continue
        for event in ("insert", "update"):
            op.execute(
                f"CREATE TRIGGER {name}_booked_once_on_{event} AFTER {event} ON bookings WHEN EXISTS ("
                f"SELECT 1 FROM bookings WHERE {name} = NEW.{name} AND job != NEW.job "
                "AND starts_at < NEW.ends_at AND NEW.starts_at < ends_at"
                f") BEGIN SELECT RAISE(ABORT, '{name}_booked_once'); END"
            )
