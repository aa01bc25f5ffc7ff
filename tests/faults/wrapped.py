"""`python -m tests.faults.wrapped NAME [SAFEGUARD]` serves NAME, with that safeguard switched off.

A chamber's gateway is the real service with no instruments. In their place a route on its own port makes the calls
to its spool that a measuring procedure makes.
"""

import importlib
import sys

from emclab_common.serving import serve


def switch_off_receipts():
    """The gateway takes the broker's acknowledgement for the evaluator's."""
    from emclab_gateway import uplink

    async def confirm(spool, bus, run, progress):
        spool.forget(run.run)
        return True

    uplink._confirm = confirm


def switch_off_withholding():
    """Reporting shows the last verdict, whatever it has heard of since."""
    from emclab_reporting import products

    products.withhold_pass = lambda compliance, reasons: compliance


def add_instruments(app):
    from emclab_common.messages.runs import RunStart
    from tests.faults.readings import blocks_of

    @app.post("/begin")
    def begin(start: dict):
        app.state.spool.begin(RunStart.model_validate(start))

    @app.post("/add")
    def add(run: str, seed: int, margin_db: float, block: int):
        app.state.spool.add(run, *blocks_of(seed, margin_db)[block])

    @app.post("/stop")
    def stop(run: str, ending: str):
        app.state.spool.stop(run, ending)


def main(name, *safeguards):
    def create_app():
        app = importlib.import_module(f"emclab_{name}.app").create_app()
        if name == "gateway":
            add_instruments(app)
        return app

    for safeguard in safeguards:
        globals()[f"switch_off_{safeguard}"]()
    serve(create_app)


if __name__ == "__main__":
    main(*sys.argv[1:])
