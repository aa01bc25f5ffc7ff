"""A start plans again the products that other software planned, and no others."""

from dataclasses import replace

from sqlalchemy import select

from emclab.product import Product
from emclab_scheduler.products import catalogue, software, upgrading
from emclab_scheduler.tables import products
from emclab_scheduler.transactions import changing


def test_a_changed_limit_reaches_a_stored_product_at_the_first_start_of_the_new_software(run, open_store, monkeypatch):
    store, read, shipped = open_store("scheduler"), [], catalogue.load_limit_set

    def corrected(name):
        read.append(name)
        return replace(shipped(name), edition="corrected")

    async def register():
        async with changing(store) as transaction:
            await catalogue.describe(transaction, "P", Product(name="Radio", equipment="am-receiver"))

    async def revision_after_start():
        read.clear()
        await upgrading.refresh_catalogue(store)
        async with store.reading() as reader:
            return (await reader.scalar(select(products.c.revision))).number

    run(register())
    monkeypatch.setattr(catalogue, "load_limit_set", corrected)
    assert (run(revision_after_start()), read) == (1, [])
    for digest in ("0", "z"):  # The second finds nothing to change, and must note that too.
        monkeypatch.setattr(software, "DIGEST", digest)
        assert (run(revision_after_start()), read) == (2, ["cispr13-jp"])
        assert (run(revision_after_start()), read) == (2, [])


def test_the_digest_follows_code_and_limit_files_but_not_compiled_copies(tmp_path):
    def after_writing(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return software.digest_of([tmp_path])

    edits = [("plan.py", "1"), ("plan.py", "2"), ("standards/b.toml", "56"), ("standards/b.toml", "46")]
    digests = [after_writing(*edit) for edit in edits]
    assert len(set(digests)) == len(edits)
    assert after_writing("__pycache__/plan.pyc", "3") == digests[-1]
