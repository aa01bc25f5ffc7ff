"""A real OpenID Connect provider on loopback."""

import json
from pathlib import Path

import httpx
import pytest

from emclab_common.http.ports import free_port
from tests.servers import Process, clean_environment, listening

PYTHON = Path(__file__).parents[3] / "build/canaille/bin/python"
PROVIDERS_PASSWORD = "provider's password"


class Canaille(Process):
    def __init__(self, folder, lab_url):
        if not PYTHON.exists():
            pytest.skip("These tests need Canaille: run `make build/canaille/installed`.")
        self.port, self.people, self.file = free_port(), {}, folder / "people.json"
        self.url = f"http://127.0.0.1:{self.port}"
        self.file.write_text("{}")
        self.settings = {
            "oidc_issuer": self.url,
            "oidc_client_id": "emclab",
            "oidc_client_secret": "the secret of the test client",
            "oidc_roles": "engineers=operator; cn=managers,ou=groups=admin; 承認者=approver",
        }
        command = [PYTHON, Path(__file__).with_name("run_canaille.py"), self.port, lab_url, self.file]
        environment = clean_environment(AUTHLIB_INSECURE_TRANSPORT="1")
        super().__init__(command, folder / "canaille.log", env=environment, cwd=folder)

    def ready(self):
        return listening(self.port)

    def put(self, login, *groups, name=None, full_name="Example Person"):
        self.people[login] = {"name": name or login, "full_name": full_name, "groups": groups}
        self.file.write_text(json.dumps(self.people))

    def authorise(self, address, login):
        """Sign in at the provider's own pages. Returns the address that it sends the browser back to."""
        with httpx.Client(trust_env=False, timeout=60) as browser:
            answers = [{"login": login}, {"password": PROVIDERS_PASSWORD}]
            response = browser.get(address)
            while response.next_request or answers:
                if not response.next_request:
                    response = browser.post(response.url, data=answers.pop(0))
                elif response.next_request.url.port != self.port:
                    return str(response.next_request.url)
                else:
                    response = browser.send(response.next_request)
        raise AssertionError(response.text[-2000:] + self.output())
