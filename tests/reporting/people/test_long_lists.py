"""Users and tokens are never deleted, so their lists can be read in pages."""

from tests.paging import in_pages


def test_users_and_tokens_are_paged_in_the_order_of_their_names(front):
    for name in ("Charlie", "alpha", "Bravo"):
        front.add(name)
        front.token(f"erp-{name.lower()}")

    def get(path, params):
        return front.admin.get(path, params=params)

    assert [user["name"] for user in get("/v1/users", {}).json()] == ["alpha", "Bravo", "Charlie"]
    assert in_pages(get, "/v1/users", "name", "after") == [["alpha", "Bravo"], ["Charlie"]]
    assert len(get("/v1/tokens", {}).json()) == 3
    assert in_pages(get, "/v1/tokens", "name", "after") == [["erp-alpha", "erp-bravo"], ["erp-charlie"]]
