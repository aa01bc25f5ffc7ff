"""A lab manager lets people in and shuts them out, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.reporting.dashboard.finding import error_beside, field, press
from tests.reporting.people.provider import PROVIDERS_PASSWORD, Canaille
from tests.running import RunningLab
from tests.servers import TOKEN

pytestmark = pytest.mark.long

FIRST, SECOND = "mast turntable ferrite", "biconical absorber coax"


@pytest.fixture(scope="module")
def provider_and_lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("people")
    lab = RunningLab(folder)
    provider = Canaille(folder, lab.url)
    lab.options["env"] |= {f"EMCLAB_{name.upper()}": value for name, value in provider.settings.items()}
    with provider, lab:
        yield provider, lab


@pytest.fixture
def lab(provider_and_lab):
    return provider_and_lab[1]


def fill(scope, **values):
    for name, value in values.items():
        field(scope, name).fill(value)


def shown_once(page):
    expect(page.locator("#secret")).to_be_visible()
    secret = page.locator("#secret input").input_value()
    press(page.locator("#secret"), "Close")
    return secret


def test_a_person_from_their_first_day_to_their_last(visit, lab):
    manager = visit(f"/sign-in#token={TOKEN}", token=None)
    manager.get_by_role("link", name="Access").click()
    press(manager, "Add a user")
    dialog = manager.get_by_role("dialog")
    fill(dialog, name="admin", full_name="<b>Example</b> 技術者")
    press(dialog, "Add")
    expect(error_beside(dialog, "name")).to_contain_text("choose another name")
    fill(dialog, name="engineer-1")
    press(dialog, "Add")

    person = visit(shown_once(manager), token=None, locale="ja-JP")
    fill(person, password="short", repeated="short")
    person.keyboard.press("Enter")
    expect(error_beside(person, "password")).to_contain_text("12 文字以上")
    person.get_by_role("link", name="English").click()
    expect(person.get_by_role("heading")).to_have_text("Choose your password")
    person.wait_for_load_state()
    fill(person, password=FIRST, repeated=FIRST)
    press(person, "Save and sign in")
    person.get_by_role("link", name="<b>Example</b> 技術者").click()
    fill(person, current_password=FIRST, password=SECOND, repeated=FIRST)
    press(person, "Change the password")
    expect(error_beside(person, "repeated")).to_contain_text("differ")
    fill(person, repeated=SECOND)
    press(person, "Change the password")
    expect(person.locator("#toast")).to_contain_text("is changed")
    press(person, "Make a token")
    fill(person.get_by_role("dialog"), name="laptop")
    press(person, "Make it")
    as_laptop = {"Authorization": f"Bearer {shown_once(person)}"}
    assert lab.http.get("/v1/account", headers=as_laptop).json()["name"] == "engineer-1"

    press(person, "Sign out")
    person.wait_for_url("**/sign-in")
    fill(person, name="engineer-1", password=FIRST)
    press(person, "Sign in")
    expect(person.locator("#by-password .form-error")).to_contain_text("is wrong")
    fill(person, password=SECOND)
    press(person, "Sign in")
    person.wait_for_url(f"{lab.url}/")

    with lab.http.stream("GET", "/v1/events", headers=as_laptop) as events:
        lines = events.iter_lines()
        next(lines)
        press(manager.get_by_role("row").filter(has_text="engineer-1"), "Disable")
        press(manager.get_by_role("dialog"), "Disable")
        assert sum("ping" in line for _, line in zip(range(60), lines, strict=False)) < 10, "the stream went on"
    person.wait_for_url("**/sign-in?*")

    manager.get_by_role("link", name="Tokens").click()
    expect(manager.get_by_role("row").filter(has_text="laptop")).to_contain_text("User disabled")
    manager.get_by_role("link", name="Audit trail").click()
    manager.wait_for_url("**/audit")
    fill(manager, search="account/password")
    expect(manager.locator("tbody tr")).to_have_count(1)
    expect(manager.locator("tbody tr")).to_contain_text('{"current_password":"***","password":"***"}')
    kept = [file.read_bytes() for file in (*lab.data.glob("logs/*"), *lab.data.glob("reporting.sqlite*"))]
    assert any(b"engineer-1" in each for each in kept)
    assert not any(password.encode() in each for each in kept for password in (FIRST, SECOND))


def test_tokens_and_webhooks_are_managed_on_their_pages(visit, lab):
    lab.http.put("/v1/users/owner", json={"full_name": "Example Owner", "role": "reader"})
    page = visit("/tokens")
    press(page, "Make a token")
    fill(page.get_by_role("dialog"), name="erp/1", days="30")
    press(page, "Make it")
    headers, row = {"Authorization": f"Bearer {shown_once(page)}"}, page.get_by_role("row").filter(has_text="erp/1")
    press(row, "Say whose")
    field(page.get_by_role("dialog"), "user").select_option("owner")
    press(page, "Save")
    expect(row).to_contain_text("Example Owner")
    assert lab.http.get("/v1/account/tokens", headers=headers).json()[0]["expires_at"]
    press(row, "Revoke")
    press(page.get_by_role("dialog"), "Revoke")
    expect(row).to_contain_text("Revoked")

    page.goto("/webhooks")
    press(page, "Add a webhook")
    fill(page, url=f"{lab.url}/no-receiver")
    press(page, "Add")
    assert shown_once(page).startswith("whsec_")
    press(page.get_by_role("row").filter(has_text="no-receiver"), "Remove")
    press(page.get_by_role("dialog"), "Remove")
    expect(page.get_by_text("No webhooks yet")).to_be_visible()


def test_single_sign_on_returns_to_the_page(browser, provider_and_lab):
    provider, lab = provider_and_lab
    provider.put("colleague", "engineers", full_name="Example Colleague")
    with browser.new_context(base_url=lab.url, locale="en-GB") as context:
        context.set_default_timeout(90_000)
        context.route(lambda url: not url.startswith((lab.url, provider.url)), lambda route: route.abort())
        page = context.new_page()
        page.goto("/users")
        page.get_by_role("link", name="Use single sign-on").click()
        for name, value in (("login", "colleague"), ("password", PROVIDERS_PASSWORD)):
            page.locator(f"input[name={name}]:visible:not([type=hidden])").last.fill(value)
            page.keyboard.press("Enter")
            page.wait_for_url(lambda url: "/login" not in url)
        expect(page.get_by_role("link", name="Example Colleague")).to_be_visible()
        expect(page.get_by_text("Your role does not allow this page")).to_be_visible()


def test_the_commands(lab):
    def succeeds(*words):
        done = lab.emclab(*words)
        assert done.returncode == 0, done.stderr
        return done.stdout

    code = succeeds("user", "add", "typist", "--full-name", "Example Typist").split("#code=")[1].strip()
    assert "already" in lab.emclab("user", "add", "typist", "--full-name", "Another").stderr
    assert lab.http.post("/v1/password-reset", json={"code": code, "password": FIRST}).status_code == 200
    succeeds("user", "change", "typist", "--role", "approver")
    token = succeeds("token", "add", "typist's", "--role", "approver", "--user", "typist", "--days", "1").strip()
    assert lab.http.get("/v1/audit", headers={"Authorization": f"Bearer {token}"}).status_code == 200
    succeeds("user", "disable", "typist")
    (line,) = (each for each in succeeds("user", "list").splitlines() if "typist" in each)
    assert all(word in line for word in ("Example Typist", "approver", "disabled"))
