import pytest

from emclab_gateway.spool import Spool


@pytest.fixture
def spool(tmp_path):
    spool = Spool(tmp_path / "spool.sqlite")
    spool._database.execute("PRAGMA synchronous = OFF")  # Only a power cut could tell.
    return spool
