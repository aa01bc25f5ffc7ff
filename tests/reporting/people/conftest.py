"""Reporting's application in this process, on a real database. Signing in needs no other service."""

from contextlib import ExitStack

import pytest
from anyio.from_thread import start_blocking_portal
from argon2 import PasswordHasher
from starlette.testclient import TestClient

from emclab_common.migrate import migrate
from emclab_reporting.app import create_app
from emclab_reporting.auth import passwords
from tests.databases import copy_migrated
from tests.servers import TOKEN

PASSWORD = "mast turntable ferrite"


class Replica:
    def __init__(self, portal):
        self.portal, self.app = portal, create_app()
        self.store = self.app.state.service.store
        portal.call(migrate, self.store)
        self.admin = self.client(TOKEN)

    def client(self, token=None, address="127.0.0.1"):
        headers = {"Authorization": f"Bearer {token}"} if token else {"Sec-Fetch-Site": "same-origin"}
        client = TestClient(self.app, "http://127.0.0.1", headers=headers, client=(address, 1), follow_redirects=False)
        client.portal = self.portal
        return client

    def add(self, name, role="operator", **more):
        user = {"full_name": f"Example {role}", "role": role, "password": PASSWORD, **more}
        response = self.admin.put(f"/v1/users/{name}", json=user)
        assert response.is_success, response.text

    def token(self, name, role="operator", **more):
        response = self.admin.post("/v1/tokens", json={"name": name, "role": role, **more})
        assert response.status_code == 201, response.text
        return response.json()["token"]

    def attempt(self, name, password=PASSWORD, address="127.0.0.1"):
        return self.client(address=address).post("/v1/session", json={"name": name, "password": password})

    def signed_in(self, name, password=PASSWORD):
        browser = self.client()
        response = browser.post("/v1/session", json={"name": name, "password": password})
        assert response.status_code == 200, response.text
        return browser

    def execute(self, statement):
        async def in_transaction():
            async with self.store.transaction() as transaction:
                result = await transaction.execute(statement)
                return result.all() if result.returns_rows else None

        return self.portal.call(in_transaction)


@pytest.fixture
def hashing(monkeypatch):
    """Argon2id at its least cost. A test that needs the real cost overrides this fixture."""
    monkeypatch.setattr(passwords, "_hasher", lambda: PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))


@pytest.fixture
def new_replica(tmp_path, monkeypatch, hashing):
    copy_migrated(tmp_path, "reporting")
    monkeypatch.setenv("EMCLAB_DATA", str(tmp_path))
    monkeypatch.setenv("EMCLAB_TOKEN", TOKEN)
    with start_blocking_portal() as portal, ExitStack() as stack:

        def started(**settings):
            for name, value in settings.items():
                monkeypatch.setenv(f"EMCLAB_{name.upper()}", value or "")
            replica = Replica(portal)
            stack.callback(portal.call, replica.store.close)
            return replica

        yield started


@pytest.fixture
def front(new_replica):
    return new_replica()
