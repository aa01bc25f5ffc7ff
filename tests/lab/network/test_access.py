"""Who gets in, on every route and port of a running lab."""

import http.client
import importlib
import json
import re
from contextlib import ExitStack, closing

import asyncpg
import psutil
import pytest
from fastapi.routing import iter_route_contexts

from tests.lab.network.compose import sql
from tests.lab.network.roles import ROUTES
from tests.running import mains_scan
from tests.servers import wait_for

ROLES = ["reader", "operator", "approver", "admin"]
IN_COMPOSE = pytest.param("network", marks=pytest.mark.long)
ONLY_IN_COMPOSE = pytest.mark.parametrize("deployed", [IN_COMPOSE], indirect=True)


@pytest.fixture(scope="module", params=["lab", IN_COMPOSE])
def deployed(request):
    """`emclab up`, and the lab of docker-compose.yml."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def tokens(deployed):
    return {role: deployed.new_token(f"a {role}", role) for role in ROLES}


@pytest.fixture
def client(deployed):
    with ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(deployed.client(*args, **options))


def answer_to(client, route, **headers):
    """The request names nothing that exists and holds nothing, so whoever is let in changes nothing."""
    method, path = route.split()
    body = {} if method in ("GET", "DELETE") else {"json": []}
    with client.stream(method, re.sub(r"\{\w+\}", "nothing", path), headers=headers, **body) as response:
        if "event-stream" not in response.headers.get("content-type", ""):
            response.read()
    assert response.status_code < 500 and response.status_code != 405, (route, response.text)
    assert response.status_code != 404 or "no such route" not in response.text, route
    return {401: "unknown", 403: "forbidden"}.get(response.status_code, "let in")


def expected(least, role):
    if least == "public":
        return "let in"
    return "unknown" if role is None else "let in" if ROLES.index(role) >= ROLES.index(least) else "forbidden"


@pytest.mark.parametrize("name", ROUTES)
def test_every_route_has_its_role_in_the_table(name, monkeypatch, tmp_path):
    monkeypatch.setenv("EMCLAB_DATA", str(tmp_path))
    monkeypatch.setenv("EMCLAB_CHAMBER", "A" if name == "chamber-a" else "files")
    app = importlib.import_module(f"emclab_{'gateway' if name == 'chamber-a' else name}.app").create_app()
    found = {
        f"{method} {route.path_format}"
        for route in iter_route_contexts(app.routes)
        for method in route.methods or ["GET"]
        # The forwarding of other services' routes is walked as those routes.
        if method != "HEAD" and route.name != "forward"
    }
    assert found == set(ROUTES[name]), "tests/lab/network/roles.py must list exactly the routes that there are"


def users_routes():
    forwarded = {route: role for table in ROUTES.values() for route, role in table.items() if " /v1/" in route}
    return forwarded | ROUTES["reporting"]


def test_a_reader_is_let_in_only_where_a_reader_may_be(client, tokens):
    asking = client(tokens["reader"])
    found = {route: answer_to(asking, route) for route in users_routes()}
    assert found == {route: expected(least, "reader") for route, least in users_routes().items()}


@ONLY_IN_COMPOSE
def test_the_labs_address_lets_in_each_role_and_no_lower_one(deployed, client, tokens):
    revoked = deployed.new_token("has left", "admin")
    assert client(revoked).get("/v1/tokens").status_code == 200
    assert deployed.http.delete("/v1/tokens/has left").status_code == 204
    for wrong in ("emc_guessed", deployed.secret("secret")):
        assert client(wrong).get("/v1/session").status_code == 401
    for role, token in [(None, None), (None, revoked), *tokens.items()]:
        asking = client(token)
        # What only the services may say must count for nothing from a user.
        found = {route: answer_to(asking, route, **{"Emclab-Role": "admin"}) for route in users_routes()}
        assert found == {route: expected(least, role) for route, least in users_routes().items()}, role


def test_the_api_description_names_the_same_roles(deployed):
    stated = {
        f"{method.upper()} {path}": max(
            (r for each in operation["security"] for r in each.get("token", ())), key=ROLES.index
        )
        for path, operations in deployed.get("/openapi.json")["paths"].items()
        for method, operation in operations.items()
        if operation["security"]
    }
    assert stated == {route: role for route, role in users_routes().items() if " /v1/" in route and role != "public"}


@ONLY_IN_COMPOSE
@pytest.mark.parametrize("name", [name for name in ROUTES if name != "reporting"])
def test_an_internal_port_takes_only_the_services_secret(deployed, client, name):
    url, secret = f"http://127.0.0.1:{deployed.containers[name].port}", deployed.secret("secret")
    strangers = [None, "none", deployed.secret("admin-token")]
    askers = [(token, "admin", None) for token in strangers]
    # A chamber is not given the secret, so it takes none.
    askers += [(secret, role, None if name == "chamber-a" else role) for role in ROLES]
    for token, claimed, role in askers:
        asking = client(token, url)
        found = {route: answer_to(asking, route, **{"Emclab-Role": claimed}) for route in ROUTES[name]}
        assert found == {route: expected(least, role) for route, least in ROUTES[name].items()}, (token, claimed)


def test_internal_routes_are_not_forwarded(deployed):
    deployed.register("access-internal")
    for path in ("/internal/products/access-internal", "/v1/%2E%2E/internal/products/access-internal", "/metrics"):
        assert deployed.http.get(path).status_code == 404


def test_a_page_sends_a_stranger_to_sign_in(client):
    response = client().get("/products?search=a", headers={"Accept": "text/html"})
    assert (response.status_code, response.headers["location"]) == (303, "/sign-in?next=/products%3Fsearch%3Da")


def signed_in(client, token, **headers):
    browser = client()
    response = browser.post("/v1/session", headers={"Authorization": f"Bearer {token}", **headers})
    assert response.status_code == 200
    return browser, {part.strip().lower() for part in response.headers["set-cookie"].split(";")}


def test_a_session_changes_nothing_for_another_site(deployed, client, tokens):
    browser, attributes = signed_in(client, tokens["admin"])
    assert {"httponly", "samesite=lax"} <= attributes and "secure" not in attributes
    others = [
        {},
        {"Origin": "null"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"},
        {"Origin": deployed.url, "Sec-Fetch-Site": "cross-site"},
    ]
    # A session is opened by a token, never by a cookie.
    changing = [
        route
        for route, least in users_routes().items()
        if least != "public" and not route.startswith(("GET", "POST /v1/session"))
    ]
    for headers in others:
        assert {answer_to(browser, route, **headers) for route in changing} == {"forbidden"}, headers
    for own in ({"Origin": deployed.url}, {"Sec-Fetch-Site": "same-origin"}):
        assert answer_to(browser, "POST /v1/tokens", **own) == "let in"
    # Nor may the other site's script read an answer.
    response = browser.get("/v1/tokens", headers={"Origin": "http://other.example"})
    assert not [name for name in response.headers if name.startswith("access-control")]


def test_a_session_has_its_tokens_role_and_ends_with_it(deployed, client):
    token, own = deployed.new_token("visitor", "reader"), {"Origin": deployed.url}
    (first, _), (second, _) = signed_in(client, token), signed_in(client, token)
    assert first.put("/v1/products/access-session", json={}, headers=own).status_code == 403

    copied = dict(first.cookies)
    assert first.delete("/v1/session", headers=own).status_code == 204
    first.cookies.update(copied)
    assert first.get("/v1/session").status_code == 401

    assert second.get("/v1/session").json() == {"name": "visitor", "role": "reader"}
    deployed.http.delete("/v1/tokens/visitor")
    assert second.get("/v1/session").status_code == 401


@pytest.mark.parametrize("sign", [{"X-Forwarded-Proto": "https"}, {"Origin": "https://lab.example"}])
def test_behind_a_tls_proxy_the_cookie_is_secure(client, tokens, sign):
    assert "secure" in signed_in(client, tokens["reader"], **sign)[1]


def test_a_lab_listens_on_loopback_and_its_broker_wants_a_credential(lab):
    family = psutil.Process(lab.process.pid).children(recursive=True)
    sockets = [each.laddr for child in family for each in child.net_connections() if each.status == psutil.CONN_LISTEN]
    assert len(sockets) >= 6 and {each.ip for each in sockets} == {"127.0.0.1"}
    with closing(http.client.HTTPConnection("127.0.0.1", int(lab.nats_url.rpartition(":")[2]))) as broker:
        broker.connect()
        broker.sock.sendall(b'CONNECT {"verbose": false}\r\nPING\r\n')
        assert b"Authorization Violation" in broker.sock.makefile("rb").read()
    for private in ("nats.conf", "accounts.conf", "."):
        assert not (lab.data / private).stat().st_mode & 0o077


@pytest.mark.parametrize(
    ("route", "media_type", "limit_mb"),
    [
        ("PUT /v1/products/large", "application/json", 4),
        ("POST /v1/products/large/runs", "multipart/form-data; boundary=b", 600),
        ("POST /v1/session", "multipart/form-data; boundary=b", 4),
    ],
)
def test_a_body_that_is_too_large_is_refused_unread(deployed, tokens, route, media_type, limit_mb):
    headers = {"Content-Type": media_type, "Content-Length": limit_mb * 10**6 + 1}
    with closing(http.client.HTTPConnection(deployed.url.removeprefix("http://"), timeout=60)) as connection:
        connection.request(*route.split(), headers={"Authorization": f"Bearer {tokens['admin']}", **headers})
        response = connection.getresponse()
        assert response.status == 413
        assert f"{limit_mb} MB" in json.load(response)["detail"]


@pytest.mark.parametrize("route", ["POST /v1/tokens", "PUT /v1/products/large"])
@pytest.mark.parametrize("media_type", ["application/json", "multipart/form-data; boundary=json"])
def test_a_body_is_counted_whatever_it_says_of_itself(deployed, route, media_type):
    unstated_length = iter([b" " * 4_000_000, b"{}"])
    response = deployed.http.request(*route.split(), content=unstated_length, headers={"Content-Type": media_type})
    assert response.status_code == 413


def test_the_audit_trail_says_who_changed_what(deployed, client, tokens):
    operator, description = client(tokens["operator"]), {"name": "ラジオ", "equipment": "am-receiver"}
    operator.put("/v1/products/audited", json=description)
    form = {"sample": "1", "test": "mains", "condition": "line=L"}
    run = operator.post("/v1/products/audited/runs", data=form, files={"scan": mains_scan()}).json()["runs"][0]["run"]
    operator.get("/v1/products/audited")
    assert operator.post("/v1/table-previews", files={"file": ("scan.csv", mains_scan())}).status_code == 200
    operator.post("/v1/tokens", json={"name": "myself", "role": "admin"})

    refused, submitted, registered = client(tokens["approver"]).get("/v1/audit", params={"limit": 3}).json()
    assert {(each["who"], each["role"]) for each in (refused, submitted, registered)} == {("a operator", "operator")}
    assert (registered["method"], registered["path"], registered["status"]) == ("PUT", "/v1/products/audited", 201)
    assert json.loads(registered["body"]) == description
    assert (submitted["status"], submitted["added"]) == (202, [run])
    assert (refused["path"], refused["status"]) == ("/v1/tokens", 403)


@ONLY_IN_COMPOSE
@pytest.mark.parametrize("table", ["audit", "audit_outcomes"])
@pytest.mark.parametrize("change", ["UPDATE {} SET id = -id", "DELETE FROM {}", "TRUNCATE {}"])
def test_the_database_refuses_to_change_the_audit_trail(deployed, tokens, table, change):
    with pytest.raises(asyncpg.RaiseError, match="append-only"):
        sql(deployed.database_url, change.format(f"emclab_reporting.{table}"))


@ONLY_IN_COMPOSE
def test_no_secret_is_in_a_log_or_kept_in_the_clear(deployed, client, tokens):
    browser, _ = signed_in(client, tokens["operator"])
    hook = deployed.http.post(
        "/v1/webhooks", json={"url": f"{deployed.url.replace('//', '//erp:hook-password@')}/hook"}
    )
    deployed.register("access-secrets")
    (state,) = wait_for(lambda: [each for each in deployed.get("/v1/webhooks") if each["failures"]])
    deployed.http.delete(f"/v1/webhooks/{hook.json()['id']}")

    files = [
        *deployed.volumes.glob("*/*-password"),
        *(deployed.volumes / "secrets" / n for n in ("secret", "admin-token")),
    ]
    secrets = [*(file.read_text().strip() for file in files), *tokens.values(), *browser.cookies.values()]
    secrets += ["hook-password", hook.json()["secret"]]
    assert len(set(secrets)) == 13
    logs = [each.log.read_text() for each in deployed.containers.values() if each.process]
    names = ("tokens", "sessions", "audit", "audit_outcomes", "webhooks")
    rows = [sql(deployed.database_url, f"SELECT * FROM emclab_reporting.{name}") for name in names]
    tables = str([tuple(row) for table in rows for row in table])
    assert "a operator" in tables and "listening" in "".join(logs)
    shown = "".join([*logs, tables, json.dumps(state), deployed.postgres.log.read_text()])
    assert [secret for secret in secrets if secret in shown] == []
