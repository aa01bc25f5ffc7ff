import pytest

from emclab_common.messages.products import ProductChanged

RADIO = {"name": "ラジオ", "equipment": "am-receiver"}
LIMITS = 'name = "own"\ntitle = "Own"\nedition = "{}"\nextends = "cispr13-jp"\n'


def as_peers_see(desk, product_id):
    return ProductChanged.model_validate_json(desk.send("GET", f"/internal/products/{product_id}").content)


def test_only_a_new_description_makes_a_revision(each_desk):
    answers = [each_desk.send("PUT", "/v1/products/RX.1", body) for body in (RADIO, RADIO, RADIO | {"units": 5})]
    assert [(answer.status_code, answer.json()["revision"]) for answer in answers] == [(201, 1), (200, 1), (200, 2)]
    plan = each_desk.call("GET", "products/RX.1/plan")
    assert [each["conditions"] for each in plan["requirements"]] == [{"line": "L"}, {"line": "N"}]
    assert all(each["checklist"] for each in plan["requirements"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"coaxial_imput": True}, "no such field"),
        ({"leads": [{"name": "a", "length_m": 1, "between": True}]}, "no such field"),
        ({"units": 0}, "from 1 to 100"),
        ({"standard": "examples/limits/acme-tv.toml"}, "not a known standard"),
    ],
)
def test_a_faulty_description_changes_nothing(desk, change, cause):
    assert cause in desk.refusal("PUT", "products/p", RADIO | change)
    assert "no product 'p'" in desk.refusal("GET", "products/p")


def test_replacing_a_limit_set_revises_the_products_that_use_it(desk):
    desk.call("POST", "limit-sets", files={"file": LIMITS.format("one").encode()})
    desk.call("PUT", "products/own", RADIO | {"standard": "own"})
    desk.call("PUT", "products/other", RADIO)
    desk.call("POST", "limit-sets", files={"file": LIMITS.format("two").encode("utf-16")})
    own, other = desk.call("GET", "products/own"), desk.call("GET", "products/other")
    assert (own["revision"], own["limit_set"]["edition"], other["revision"]) == (2, "two", 1)


@pytest.mark.parametrize("order", [1, -1])
def test_runs_create_the_sample_and_the_latest_states_its_modification(desk, order):
    desk.call("PUT", "products/p", RADIO)
    runs = []
    for state in ("", "B", "C"):
        desk.wait(hours=1)
        runs.append(desk.run_event("p", "a/1", "L", modification=state))
    for run in runs[::order] * 2:
        desk.hear(run)
    assert [(each.serial, each.modification) for each in as_peers_see(desk, "p").samples] == [("a/1", "C")]


def test_a_measured_sample_cannot_be_removed(desk):
    desk.order("p", "typo", "real")
    desk.hear(desk.run_event("p", "real", "L"))
    desk.call("DELETE", "products/p/samples/typo")
    assert "stays on record" in desk.refusal("DELETE", "products/p/samples/real")
    assert [job["sample"] for job in desk.jobs()] == ["real"]
