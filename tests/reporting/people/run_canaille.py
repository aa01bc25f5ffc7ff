"""Canaille, an OpenID Connect provider, with its data in memory. It runs under the Python of build/canaille.

Arguments: the port, the lab's address, and a JSON file of people, which is read again at each request.
"""

import json
import sys
from datetime import UTC, datetime
from pathlib import Path

from canaille import create_app
from canaille.app import models
from canaille.backends import Backend

port, lab_url, people_file = sys.argv[1:]
app = create_app(
    {
        "SECRET_KEY": "for tests only",
        "SERVER_NAME": f"127.0.0.1:{port}",
        "PREFERRED_URL_SCHEME": "http",
        "WTF_CSRF_ENABLED": False,
        "CANAILLE": {"DATABASE": "memory", "FORCE_HTTPS": False},
        "CANAILLE_OIDC": {"ENABLE_OIDC": True},
    }
)


@app.before_request
def load_people():
    backend = Backend.instance
    for login, person in json.loads(Path(people_file).read_bytes()).items():
        user = backend.get(models.User, user_name=login) or models.User(user_name=login, password="provider's password")
        user.formatted_name, user.display_name = person["full_name"], person["name"]
        groups = [backend.get(models.Group, display_name=n) or models.Group(display_name=n) for n in person["groups"]]
        for group in groups:
            backend.save(group)
        user.groups = groups
        backend.save(user)


with app.app_context():
    client = models.Client(
        client_id="emclab",
        client_id_issued_at=datetime.now(UTC),
        client_secret="the secret of the test client",
        client_name="emclab",
        client_uri=lab_url,
        redirect_uris=[f"{lab_url}/sign-in/callback"],
        grant_types=["authorization_code"],
        response_types=["code"],
        scope=["openid", "profile", "email", "groups"],
        token_endpoint_auth_method="client_secret_basic",
    )
    Backend.instance.save(client)
    client.audience = [client]
    Backend.instance.save(client)
app.run("127.0.0.1", int(port), threaded=False)
