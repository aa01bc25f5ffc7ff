"""Reads a list as a client would, two items at a time."""


def in_pages(get, path, key, cursor="before", at=-1):
    """Each page's keys. The cursor is the key of the item at `at` on the page before."""
    pages, params = [], {"limit": 2}
    while page := get(path, params).raise_for_status().json():
        pages.append([item[key] for item in page])
        assert len(pages) < 20, "the cursor does not move"
        params[cursor] = pages[-1][at]
    return pages
