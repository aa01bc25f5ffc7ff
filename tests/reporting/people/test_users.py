"""Users, their passwords and their tokens."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from datetime import timedelta

import pytest
from fastapi import HTTPException
from sqlalchemy import select

from emclab_common.store.columns import now
from emclab_reporting import tables
from emclab_reporting.auth import countersigning, guessing, people
from tests.reporting.people.conftest import PASSWORD

NEW = "biconical absorber coax"


def status(client):
    return client.get("/v1/session").status_code


@pytest.mark.parametrize("hashing", ["at its real cost"])
def test_a_person_signs_in_as_themselves(new_replica, database_url):
    front = new_replica(database_url=database_url)
    user = {"full_name": " 承認者 一号 ", "role": "approver"}
    assert front.admin.put("/v1/users/Approver-1", json=user | {"password": PASSWORD}).status_code == 201
    assert front.admin.put("/v1/users/Approver-1", json=user).status_code == 200
    # As a Japanese keyboard may type it.
    browser = front.signed_in("ａｐｐｒｏｖｅｒ-1", PASSWORD.replace("mast ", "ｍａｓｔ　"))
    assert browser.get("/v1/session").json() == {"name": "Approver-1", "role": "approver"}
    assert browser.get("/v1/account").json()["full_name"] == "承認者 一号"
    assert browser.get("/v1/users").status_code == 403
    assert front.execute(select(tables.users.c.password_hash))[0][0].startswith("$argon2id$v=19$m=65536,t=3,p=4$")

    wrong, unknown = front.attempt("Approver-1", PASSWORD.upper()), front.attempt("nobody")
    assert (wrong.status_code, wrong.json()) == (401, unknown.json()) and "set-cookie" not in wrong.headers
    trail = front.admin.get("/v1/audit", params={"who": "Approver-1", "search": "/SESSION"}).json()
    assert [(each["status"], each["full_name"]) for each in trail] == [(401, "承認者 一号"), (200, "承認者 一号")]


def test_a_name_is_given_out_once(front):
    front.add("engineer")
    front.token("laptop", user="engineer")
    user = {"full_name": "Another", "role": "reader"}
    for taken in ("ENGINEER", "admin", "Admin", "laptop"):
        assert front.admin.put(f"/v1/users/{taken}", json=user).status_code == 409, taken
    assert front.admin.put("/v1/users/engineer", json=user, headers={"If-None-Match": "*"}).status_code == 409
    assert front.admin.post("/v1/tokens", json={"name": "engineer", "role": "reader"}).status_code == 409
    assert [each["full_name"] for each in front.admin.get("/v1/users").json()] == ["Example operator"]


@pytest.mark.parametrize("hashing", ["at its real cost"])  # Guesses overlap only while one is being checked.
def test_guesses_sent_at_once_to_two_replicas_are_limited(new_replica, postgres):
    replicas = [new_replica(database_url=postgres.new_database()), new_replica()]
    replicas[0].add("target")
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda n: replicas[n % 2].attempt("target", f"guess {n}").status_code, range(24)))
    assert sorted(answers) == [401] * 10 + [429] * 14
    refused = replicas[1].attempt("TARGET")
    assert refused.status_code == 429 and 0 < int(refused.headers["retry-after"]) <= 900
    assert replicas[0].attempt("target", address="127.0.0.2").status_code == 200, "the person's own PC still works"
    replicas[0].execute(tables.password_attempts.update().values(at=now() - timedelta(minutes=15)))
    assert replicas[1].attempt("target").status_code == 200


@pytest.mark.parametrize(
    ("guesses", "then"),
    [
        ([("target", f"127.0.0.{n}") for n in range(30)], ("target", "127.0.1.1")),
        ([(f"name {n}", "127.0.0.1") for n in range(100)], ("target", "127.0.0.1")),
    ],
    ids=["many addresses", "many names"],
)
def test_spreading_guesses_does_not_help(front, guesses, then):
    for name, address in guesses:
        front.portal.call(guessing.count_attempt, front.store, name, address)
    assert front.attempt(then[0], address=then[1]).status_code == 429


def test_disabling_shuts_every_door_and_a_lower_role_holds_at_once(front):
    front.add("leaver", "approver")
    program, by_link = front.client(token := front.token("leaver's script", "approver", user="leaver")), front.client()
    by_link.post("/v1/session", headers={"Authorization": f"Bearer {token}"})
    doors = [front.signed_in("leaver"), by_link, program]
    calendar = front.app.state.credentials.token_id("leaver")

    front.add("leaver", "reader", password=None)
    assert [door.get("/v1/session").json()["role"] for door in doors] == ["reader"] * 3
    assert front.portal.call(front.app.state.credentials.is_in_use, calendar)
    front.add("leaver", "reader", password=None, disabled=True)
    front.add("leaver", "reader", password=None)  # Saying nothing of it does not enable them.
    assert [*map(status, doors), front.attempt("leaver").status_code] == [401] * 4
    assert not front.portal.call(front.app.state.credentials.is_in_use, calendar)
    front.add("leaver", "reader", password=None, disabled=False)
    assert [*map(status, doors), front.attempt("leaver").status_code] == [401, 401, 200, 200]


def test_an_administrator_cannot_shut_themselves_out(front):
    front.add("manager", "admin")
    browser = front.signed_in("manager")
    for change in ({"role": "reader"}, {"role": "admin", "disabled": True}):
        assert browser.put("/v1/users/manager", json={"full_name": "Manager", **change}).status_code == 409


def test_a_reader_changes_their_password_which_ends_their_other_sessions(front):
    front.add("visitor", "reader")
    here, elsewhere = front.signed_in("visitor"), front.signed_in("visitor")
    refused = here.put("/v1/account/password", json={"current_password": "not that", "password": NEW})
    assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "current_password")
    assert here.put("/v1/account/password", json={"current_password": PASSWORD, "password": NEW}).status_code == 204
    assert (status(here), status(elsewhere)) == (200, 401)
    assert [front.attempt("visitor", each).status_code for each in (PASSWORD, NEW)] == [401, 200]


def test_a_reset_link_works_once_and_not_for_ever(front):
    def code():
        return front.admin.post("/v1/users/forgetful/password-reset").json()["path"].partition("#code=")[2]

    def use(code, password=NEW):
        return browser.post("/v1/password-reset", json={"code": code, "password": password}).status_code

    front.add("forgetful")
    before, browser = front.signed_in("forgetful"), front.client()
    replaced, current = code(), code()
    assert (status(before), front.attempt("forgetful").status_code) == (401, 401)
    assert [use(replaced), use(current, "short"), use(current), use(current)] == [410, 422, 200, 410]
    assert status(browser) == front.attempt("forgetful", NEW).status_code == 200

    late = code()
    front.execute(tables.users.update().values(reset_expires_at=now()))
    assert use(late) == 410
    withdrawn = code()
    front.add("forgetful", password=None, disabled=True)
    assert use(withdrawn) == 410


def test_no_password_comes_back_or_is_kept(front, capfd):
    front.add("careless")
    user, browser = {"full_name": "Careless", "role": "reader"}, front.signed_in("careless")
    as_json = {"Content-Type": "application/json"}
    bodies = [
        *(user | {field: PASSWORD} for field in ("password", "pasword", "secret")),
        *(user | {"password": value} for value in ([PASSWORD], {"value": PASSWORD}, PASSWORD * 2000, "ferrite")),
        [user | {"password": PASSWORD}],
        PASSWORD,
    ]
    texts = [*map(json.dumps, bodies), f'{{"password": "{PASSWORD}"']
    answers = [front.admin.put("/v1/users/other", content=text, headers=as_json) for text in texts]
    answers += [
        front.admin.put("/v1/users/other", json=user, params={"pw": PASSWORD}),
        front.admin.post("/v1/tokens", json={"name": "wrong route", "Password": PASSWORD}),
        front.admin.post("/v1/tokens", content=texts[-1], headers=as_json),
        browser.put("/v1/account/password", json={"current_password": PASSWORD, "new": PASSWORD}),
        front.attempt(PASSWORD, "careless"),
        front.attempt("careless", [PASSWORD]),
    ]
    assert all(answer.status_code < 500 for answer in answers)
    stored = str([front.execute(select(table)) for table in tables.metadata.tables.values()])
    assert "Careless" in stored
    assert "ferrite" not in "".join([*(answer.text for answer in answers), stored, *capfd.readouterr()])


def test_a_token_expires_with_its_sessions(front):
    assert front.admin.post("/v1/tokens", json={"name": "old", "role": "reader", "expires_at": 0}).status_code == 422
    token, browser = front.token("contractor", expires_at=(now() + timedelta(days=1)).isoformat()), front.client()
    browser.post("/v1/session", headers={"Authorization": f"Bearer {token}"})
    assert status(browser) == status(front.client(token)) == 200
    front.execute(tables.tokens.update().values(expires_at=now()))
    front.app.state.credentials.forget()
    assert status(browser) == 401 and "expired" in front.client(token).get("/v1/session").json()["detail"]


def test_people_keep_their_own_tokens_within_their_role(front):
    front.add("engineer")
    front.token("erp")
    browser, path = front.signed_in("engineer"), "/v1/account/tokens"
    assert browser.post(path, json={"name": "mine", "role": "admin"}).status_code == 422
    mine = front.client(browser.post(path, json={"name": "mine", "role": "operator"}).json()["token"])
    assert mine.post(path, json={"name": "renewed", "role": "reader"}).status_code == 403
    assert [each["name"] for each in browser.get(path).json()] == ["mine"]
    only_reads = front.client(front.token("wall-display", "reader", user="engineer"))
    assert [only_reads.delete(f"{path}/{name}").status_code for name in ("mine", "wall-display")] == [403, 204]
    assert [browser.delete(f"{path}/{name}").status_code for name in ("erp", "mine")] == [404, 204]
    assert status(mine) == 401


def test_earlier_tokens_become_a_persons_for_good(front):
    async def full_names(first_used=None):
        async with front.store.reading() as reader:
            return await people.full_names(reader, first_used)

    before = now()
    tokens = [front.client(front.token(name)) for name in ("engineer", "bench PC", "erp")]
    front.add("engineer", full_name="Example Engineer")
    front.add("other", full_name="Other")
    for user, expected in (("nobody", 404), ("engineer", 204), ("other", 404)):
        assert front.admin.patch("/v1/tokens/bench PC", json={"user": user}).status_code == expected
    assert front.portal.call(full_names) == {
        "engineer": "Example Engineer",
        "bench PC": "Example Engineer",
        "other": "Other",
    }
    # A run by an operator of that name is the token's only if the token was there by then.
    assert "bench PC" in front.portal.call(full_names, {"bench PC": now()})
    assert "bench PC" not in front.portal.call(full_names, {"bench PC": before})
    assert [*map(status, tokens)] == [200] * 3


@pytest.mark.parametrize(
    ("decider", "signer", "refusal"),
    [
        ("first", "second", None),
        ("first's laptop", "second", None),
        ("erp", "admin", None),
        ("first's laptop", "first", "own decision"),
        ("first", "first's laptop", "own decision"),
        ("first", "admin", "no proof of a second person"),
        ("admin", "first", "may be yours"),
        ("first", "first-again", "same full name"),
    ],
)
def test_one_person_cannot_be_both_halves_of_a_countersignature(front, decider, signer, refusal):
    async def check():
        async with front.store.reading() as reader:
            await countersigning.require_two_people(reader, decider, signer)

    for name, full_name in (("first", "Engineer One"), ("second", "Engineer Two"), ("first-again", "ENGINEER  ONE")):
        front.add(name, full_name=full_name, password=None)
    front.token("first's laptop", user="first")
    front.token("erp")
    with pytest.raises(HTTPException, match=refusal) if refusal else nullcontext():
        front.portal.call(check)


def test_a_token_and_a_session_as_the_first_release_stored_them_still_work(front):
    def sha256(secret):
        return hashlib.sha256(secret.encode()).hexdigest()

    front.execute(tables.tokens.insert().values(name="erp", sha256=sha256("emc_old"), role="reader", created_at=now()))
    session = {"sha256": sha256("cookie"), "token_sha256": sha256("emc_old"), "expires_at": now() + timedelta(days=1)}
    front.execute(tables.sessions.insert().values(**session))
    browser = front.client()
    browser.cookies.set(f"emclab-{sha256('127.0.0.1')[:8]}", "cookie")
    for client in (browser, front.client("emc_old")):
        assert client.get("/v1/session").json() == {"name": "erp", "role": "reader"}
        assert client.post("/v1/session", json=[]).status_code == (401 if client is browser else 200)
