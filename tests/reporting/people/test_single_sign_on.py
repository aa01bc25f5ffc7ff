"""Single sign-on, against a provider that somebody else wrote."""

import re

import pytest

from emclab.errors import BadInput
from emclab_common.http.ports import free_port
from emclab_common.settings import from_environment
from emclab_reporting.auth.single_sign_on import role_of
from emclab_reporting.settings import ReportingSettings
from tests.reporting.people.conftest import PASSWORD
from tests.reporting.people.provider import Canaille


@pytest.fixture(scope="module")
def provider(tmp_path_factory):
    with Canaille(tmp_path_factory.mktemp("canaille"), "http://127.0.0.1") as running:
        yield running


@pytest.fixture
def front(new_replica, provider):
    return new_replica(**provider.settings)


def begin(browser, page="/"):
    return browser.get("/sign-in/provider", params={"next": page}).headers["location"]


def sign_on(front, provider, login, page="/"):
    """The browser, and the page that it ends on."""
    browser = front.client()
    return browser, browser.get(provider.authorise(begin(browser, page), login)).headers["location"]


@pytest.mark.long
def test_the_role_and_the_full_name_follow_the_provider(front, new_replica, provider):
    provider.put("first", "engineers", "承認者", "football", full_name="承認者 一号")
    browser, other = front.client(), new_replica().client()
    back = provider.authorise(begin(browser, "/products?search=a"), "first")
    other.cookies = browser.cookies  # Another replica finishes it.
    assert other.get(back).headers["location"] == "/products?search=a"
    assert other.get("/v1/session").json() == {"name": "first", "role": "approver"}
    assert other.get("/v1/account").json()["full_name"] == "承認者 一号"
    token = front.client(other.post("/v1/account/tokens", json={"name": "own", "role": "approver"}).json()["token"])

    provider.put("first", "engineers", name="renamed", full_name="New Name")
    browser, page = sign_on(front, provider, "first", "//127.0.0.1:1/")
    assert (page, browser.get("/v1/session").json()) == ("/", {"name": "first", "role": "operator"})
    assert [each["full_name"] for each in front.admin.get("/v1/users").json()] == ["New Name"]
    assert token.get("/v1/session").json()["role"] == "operator"

    provider.put("first", "football")
    assert sign_on(front, provider, "first")[1] == "/sign-in?refused=no-role"
    assert browser.get("/v1/session").status_code == 401 and token.get("/v1/session").json()["role"] == "reader"


@pytest.mark.long
def test_the_provider_cannot_take_over_a_name_or_undo_a_disabling(front, provider):
    front.add("manager", "admin")
    front.token("erp")
    for name in ("Manager", "erp", "admin"):
        provider.put("namesake", "engineers", name=name)
        assert sign_on(front, provider, "namesake")[1] == "/sign-in?refused=name"
    provider.put("stranger")
    assert sign_on(front, provider, "stranger")[1] == "/sign-in?refused=no-role"
    assert [each["name"] for each in front.admin.get("/v1/users").json()] == ["manager"]

    provider.put("leaver", "cn=managers,ou=groups")
    browser, _ = sign_on(front, provider, "leaver")
    assert browser.get("/v1/session").json()["role"] == "admin"
    user = {"full_name": "Leaver", "role": "admin"}
    assert front.admin.put("/v1/users/leaver", json=user | {"password": PASSWORD}).status_code == 409
    assert front.admin.post("/v1/users/leaver/password-reset").status_code == 409
    front.admin.put("/v1/users/leaver", json=user | {"disabled": True})
    assert browser.get("/v1/session").status_code == 401
    assert sign_on(front, provider, "leaver")[1] == "/sign-in?refused=disabled"


@pytest.mark.long
def test_an_answer_counts_once_and_only_in_the_browser_that_asked(front, provider):
    provider.put("second", "engineers")
    browser, other = front.client(), front.client()
    back = provider.authorise(begin(browser), "second")
    assert other.get(back).headers["location"] == "/sign-in?refused=expired"
    begin(other)
    assert other.get(back).headers["location"] == "/sign-in?refused=expired"
    other.cookies = dict(browser.cookies)
    assert browser.get(back).headers["location"] == "/"
    assert other.get(back).headers["location"] == "/sign-in?refused=provider"

    back = provider.authorise(
        re.sub(r"nonce=\w+", "nonce=of-another-sign-in", begin(other := front.client())), "second"
    )
    assert other.get(back).headers["location"] == "/sign-in?refused=provider"
    assert other.get("/v1/session").status_code == 401


@pytest.mark.long
def test_a_wrong_secret_or_an_absent_provider_leaves_passwords_working(new_replica, provider):
    provider.put("third", "engineers")
    front = new_replica(**provider.settings | {"oidc_client_secret": "mistyped"})
    assert sign_on(front, provider, "third")[1] == "/sign-in?refused=provider"
    front = new_replica(oidc_issuer=f"http://127.0.0.1:{free_port()}")
    assert begin(front.client()) == "/sign-in?refused=provider"
    front.add("local")
    assert front.attempt("local").status_code == 200


def test_a_group_is_matched_whole():
    cases = ["lab", ["lab"], "not-lab", ["lab-visitors"], None, {"lab": 1}]
    assert [role_of(each, {"lab": "admin"}) for each in cases] == ["admin", "admin", None, None, None, None]


@pytest.mark.parametrize(
    ("name", "value"), [("ISSUER", "http://id.example"), ("CLIENT_ID", ""), ("ROLES", ""), ("ROLES", "admin=managers")]
)
def test_a_faulty_setting_is_named_at_the_start(monkeypatch, name, value):
    sound = {"ISSUER": "https://id.example", "CLIENT_ID": "emclab", "ROLES": "managers=admin"}
    for each, given in (sound | {name: value}).items():
        monkeypatch.setenv(f"EMCLAB_OIDC_{each}", given)
    with pytest.raises(BadInput, match=f"EMCLAB_OIDC_{name} cannot be used"):
        from_environment(ReportingSettings)
