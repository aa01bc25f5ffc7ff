"""Takes a daily check of the chain on a thread of its own, and keeps its outcome until the scheduler has it."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from emclab.chain_check import ChainCheck, ChainReference, check_chain
from emclab.errors import BadInput
from emclab.names import Test, Text
from emclab_common.logs import log
from emclab_common.messages.chains import ChainMeasured, ChainOrder, NewReference
from emclab_common.messages.chambers import ChainCheckStatus
from emclab_common.store.columns import now
from emclab_gateway.chamber.unsent import Unsent
from emclab_gateway.drivers.interfaces import Bench, Interrupted
from emclab_gateway.procedures.job import cause_for_operator, is_expected
from emclab_gateway.procedures.source_scan import measure_lines, place, survey

OpenBench = Callable[[ChainOrder, threading.Event], AbstractContextManager[Bench]]

_MEASURING = Text("Measuring the reference source.", "基準信号源を測定中です。")
_ABORTED = Text("The check was aborted.", "点検を中止しました。")


class ChainChecker:
    def __init__(self, chamber_id: str, folder: Path, open_bench: OpenBench, changed: Callable[[], object]) -> None:
        self._chamber_id, self._open_bench, self._changed = chamber_id, open_bench, changed
        self._unsent = Unsent(folder, ChainMeasured)
        self.status: ChainCheckStatus | None = None
        self._halt = threading.Event()
        self._worker: threading.Thread | None = None

    @property
    def measuring(self) -> bool:
        return self.status is not None and self.status.outcome == "measuring"

    def begin(self, order: ChainOrder) -> None:
        if self.measuring:
            raise BadInput("The chain is being checked already: wait for that to end, or abort it.")
        self._halt = threading.Event()
        self.status = ChainCheckStatus(id=order.id, test=order.test, outcome="measuring", text=_MEASURING)
        self._worker = threading.Thread(target=self._work, args=(order,), name="chain check")
        self._worker.start()

    def abort(self) -> None:
        self._halt.set()

    def wait(self) -> None:
        if self._worker:
            self._worker.join()

    def unsent(self) -> list[ChainMeasured]:
        return sorted(self._unsent.waiting(), key=lambda measured: measured.at)

    def forget(self, measured: ChainMeasured) -> None:
        self._unsent.forget(measured.order.id)

    def _work(self, order: ChainOrder) -> None:
        """An instrument that does not answer says nothing about the chain, so only a whole scan is recorded."""
        status = ChainCheckStatus(id=order.id, test=order.test, outcome="error", text=_ABORTED)
        try:
            with self._open_bench(order, self._halt) as bench:
                reference, check = _measure(bench, order.test, order.reference)
            self._unsent.keep(
                order.id,
                ChainMeasured(
                    chamber=self._chamber_id,
                    order=order,
                    at=now(),
                    reference=reference,
                    check=check,
                    simulated=bench.simulated,
                ),
            )
            status = status.model_copy(update={"outcome": check.verdict, "text": check.summary})
        except Interrupted:
            pass
        except Exception as error:
            cause = cause_for_operator(error)
            log.warning("a check of the chain ended early", cause=cause, exc_info=not is_expected(error))
            status = status.model_copy(update={"text": Text(cause, cause)})
        self.status = status
        self._changed()


def _measure(bench: Bench, test: Test, asked: ChainReference | NewReference) -> tuple[ChainReference, ChainCheck]:
    place(bench, asked.conditions, asked.height_m)
    if isinstance(asked, ChainReference):
        return asked, check_chain(asked, measure_lines(bench, test, asked))
    found = survey(bench, test, asked)
    reference = replace(found, level_dbuv=tuple(measure_lines(bench, test, found).level.round(2).tolist()))
    # A line that does not repeat within a minute would fail a sound chain tomorrow.
    again = check_chain(reference, measure_lines(bench, test, reference))
    if again.verdict != "pass":
        raise BadInput(f"The source is not steady enough: let it warm up, and switch all else off. {again.summary}")
    return reference, again
