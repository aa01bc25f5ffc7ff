"""Procedure templates, from the lab file or a route to the job that a chamber is sent."""

import pytest

from tests.scheduler.client import holding, lab_file, lab_upload


def test_a_job_takes_its_orders_template_and_follows_a_change_until_it_begins(each_scheduler):
    scheduler = each_scheduler
    text = lab_file("A") + "[procedures.thorough]\nfinal_dwell_s = 2\nprescan_dwell_s = { mains = 0.05 }\n"
    assert scheduler.call("POST", "lab", files=lab_upload(text))["procedures"] == ["thorough"]
    scheduler.beat("A")
    scheduler.order("p", "1", procedure="thorough")
    job = scheduler.dispatch()["A"]
    assert (job.procedure.name, job.procedure.prescan_dwell_s) == ("thorough", {"mains": 0.05})
    scheduler.beat("A", holding(job))
    assert scheduler.call("PUT", "procedures/thorough", {"final_dwell_s": 3})["below_minimum"] == {}
    scheduler.dispatch()
    scheduler.beat("A")
    assert scheduler.dispatch()["A"].procedure.final_dwell_s == 3
    assert scheduler.send("DELETE", "/v1/procedures/thorough").status_code == 409


def test_a_slower_template_gets_a_longer_booking(scheduler):
    """Built in, the mains test is 15 minutes to set up, and 8 for each of two lines."""
    scheduler.open_lab("A")
    scheduler.call("PUT", "procedures/own", {"prescan_dwell_s": {"mains": 0.06}})
    assert [job["minutes"] for job in scheduler.order("p", "1", procedure="own")] == [15 + 2 * (12 + 4)]
    for dwell_s, minutes in ((0.001, 31), (1, 360)):
        scheduler.call("PUT", "procedures/own", {"prescan_dwell_s": {"mains": dwell_s}})
        assert [job["minutes"] for job in scheduler.jobs(open=True)] == [minutes]
    extra = {"sample": "1", "test": "mains", "procedure": "built-in"}
    assert [job["minutes"] for job in scheduler.call("POST", "products/p/jobs", extra)] == [31]


def test_a_retest_needs_a_template_that_can_prove_a_pass(scheduler):
    scheduler.open_lab("A")
    quick = scheduler.call("PUT", "procedures/quick", {"prescan_angles": 4, "prescan_dwell_s": {"mains": 0.001}})
    assert set(quick["below_minimum"]) == {"mains", "radiated", "radiated-power"}
    scheduler.order("p", "1", procedure="quick")
    retest = {"sample": "1", "test": "mains", "retest_reason": "Loose earth"}
    assert "replace no others" in scheduler.send("POST", "/v1/products/p/jobs", retest).text
    assert "no procedure template" in scheduler.send("POST", "/v1/products/p/jobs", retest | {"procedure": "x"}).text
    assert "no procedure template" in scheduler.send("PUT", "/v1/products/p/order", {"procedure": "x"}).text
    (job,) = scheduler.call("POST", "products/p/jobs", retest | {"procedure": "built-in"})
    assert job["procedure"] == "built-in"
    scheduler.call("PUT", "products/p/order", {})
    assert scheduler.send("DELETE", "/v1/procedures/quick").status_code == 204
    assert scheduler.call("GET", "procedures") == []


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("a", {"final_dwell": 2}, "final_dwell"),
        ("a", {"final_dwell_s": 0}, "from 0.01 to 60 s"),
        ("a", {"prescan_dwell_s": {"mains": 20}}, "prescan_dwell_s of mains"),
        ("a", {"prescan_dwell_s": {"main": 0.1}}, "main"),
        ("built-in", {}, "choose another name"),
    ],
)
def test_a_bad_template_is_refused_with_its_cause(scheduler, name, settings, cause):
    answer = scheduler.send("PUT", f"/v1/procedures/{name}", settings)
    assert answer.status_code in (409, 422)
    assert cause in answer.text


def test_a_misspelt_setting_in_the_lab_file_is_refused(scheduler):
    answer = scheduler.send("POST", "/v1/lab", files=lab_upload("[procedures.a]\nfinal_dwel_s = 2\n"))
    assert "procedures.a.final_dwel_s: There is no such key" in answer.text
