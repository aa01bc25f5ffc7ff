"""R&S ESR, ESRP and ESW in receiver mode, and a mains network that they switch."""

import struct
from collections.abc import Generator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from emclab.measurement import Floats
from emclab.names import Band, LimitDetector
from emclab_gateway.drivers import scpi
from emclab_gateway.drivers.interfaces import Line, SetupError
from emclab_gateway.drivers.link import Link
from emclab_gateway.drivers.receiver import Block, RangingReceiver, Settings, stepped_frequencies
from emclab_gateway.drivers.scpi import chain, number

# The model's name in a chamber file, and how its *IDN? names it.
MODELS = {"rs-esr": "ESR", "rs-esrp": "ESRP", "rs-esw": "ESW"}
MOST_ATTENUATION_DB = 70

_DETECTORS: dict[LimitDetector, str] = {"pk": "POS", "qp": "QPE", "av": "AVER"}
# The CISPR average detector has a meter to settle. In less time than this it would read low.
_CISPR_AVERAGE_S = 1.0
_RESET_S = 20.0
_BLOCK_HEADER = struct.Struct("<6I")
_LAST_BLOCK = 1 << 12
_OVERRANGE = 1 << 2
_RF_OR_IF_OVERLOAD = 0b101


def _detector_names(settings: Settings) -> list[str]:
    cispr_average = settings.dwell_s >= _CISPR_AVERAGE_S
    return ["CAV" if each == "av" and cispr_average else _DETECTORS[each] for each in settings.detectors]


class RohdeSchwarzReceiver(RangingReceiver):
    def __init__(self, link: Link, attenuation_db: int, time_domain: bool = False) -> None:
        super().__init__(attenuation_db, MOST_ATTENUATION_DB)
        self._link, self._time_domain = link, time_domain
        self._ac_coupled = False
        # What single measurements are known to be set to.
        self._single: Settings | None = None

    def prepare(self, commands: Sequence[str] = ()) -> None:
        link = self._link
        link.query(chain("*RST", "*CLS", "INST:SEL REC", "*OPC?"), _RESET_S)
        for command in commands:
            link.write(command)
        self._set("CALC:UNIT:POW DBUV", "INIT:CONT OFF", "INIT2:CONT OFF")
        # With no transducer the first reply may be empty, so it is not asked for alone.
        transducer, _, unit = link.query(chain("CORR:TRAN:ACT?", "CALC:UNIT:POW?")).rpartition(";")
        if name := transducer.strip("'\" "):
            raise link.error(f"has the transducer {name} active, which would be applied twice: switch it off there")
        scpi.require_setting(link, "unit", "DBUV", unit)
        self._ac_coupled = scpi.is_left_ac_coupled(link, commands)
        scpi.raise_for_errors(link)

    def stop(self) -> None:
        with self._link.despite_halt(), suppress(SetupError):
            self._link.query(chain("ABOR", "*CLS", "*OPC?"))

    def _set(self, *commands: str) -> None:
        scpi.raise_for_errors(self._link, self._link.query(chain(*commands, "SYST:ERR?")))

    def _ask(self, *queries: str) -> list[str]:
        """The replies, once the error queue has proved empty."""
        message = chain(*queries, "SYST:ERR?")
        reply = self._link.query(message)
        *replies, error = reply.split(";", len(queries))
        if len(replies) != len(queries):
            raise self._link.surprise(message, reply)
        scpi.raise_for_errors(self._link, error)
        return replies

    def _numbers(self, replies: list[str]) -> list[float]:
        return [scpi.to_number(self._link, "a query of its settings", reply) for reply in replies]

    def _sweep(self, band_hz: Band, step_hz: float, settings: Settings) -> Generator[Block, None, None]:
        scpi.require_coupling(self._link, band_hz[0], self._ac_coupled)
        self._single = None
        step_hz, bandwidth_hz = self._set_scan(band_hz, step_hz, settings)
        frequency_hz = stepped_frequencies(band_hz, step_hz)
        done, last = 0, False
        try:
            self._link.write("INIT2")
            while not last:
                # Nothing says how much the receiver gathers into one block, so it may take all that is left.
                busy_s = 1.5 * max(len(frequency_hz) - done, 1) * settings.dwell_s
                last, levels, overloaded = self._scan_block(len(settings.detectors), busy_s)
                first, done = done, done + len(overloaded)
                # The levels come without frequencies. Only the count shows that they are the ones expected.
                short_step = frequency_hz[-1] - frequency_hz[-2] < 0.999 * step_hz
                if done > len(frequency_hz) or (last and done < len(frequency_hz) - short_step):
                    raise self._link.error(
                        f"sent {done} points for a scan of {len(frequency_hz)}: check that nobody else is using it"
                    )
                if done > first:
                    by_detector = dict(zip(settings.detectors, levels, strict=True))
                    yield Block(frequency_hz[first:done], by_detector, overloaded, bandwidth_hz)
                elif not last:
                    raise self._link.error("sent an empty block in mid-scan: check that nobody else is using it")
            scpi.raise_for_errors(self._link)
        except BaseException:
            self.stop()
            raise

    def _set_scan(self, band_hz: Band, step_hz: float, settings: Settings) -> tuple[float, float]:
        """Returns the step and the bandwidth that the receiver settled on."""
        start, stop = map(number, band_hz)
        names = _detector_names(settings)
        traces = range(1, len(names) + 1)
        self._set(
            f"FREQ:MODE {'TDOM' if self._time_domain else 'SCAN'}",
            *(f"DISP:TRAC{trace}:MODE {'WRIT' if trace in traces else 'BLAN'}" for trace in (1, 2, 3)),
            *(f"DET{trace} {name}" for trace, name in zip(traces, names, strict=True)),
            f"FREQ:STAR {start}",
            f"FREQ:STOP {stop}",
            "SCAN:RANG:COUN 1",
            f"SCAN1:STAR {start}",
            f"SCAN1:STOP {stop}",
            "BAND:AUTO OFF",
            f"SCAN1:BAND:RES {number(settings.bandwidth_hz)}",
            # A time-domain scan chooses its own step.
            *(() if self._time_domain else ("SWE:SPAC LIN", f"SCAN1:STEP {number(step_hz)}")),
            f"SCAN1:TIME {number(settings.dwell_s)}",
            "SCAN1:INP:ATT:AUTO OFF",
            f"SCAN1:INP:ATT {settings.attenuation_db}",
            "FORM REAL,32",
            "TRAC:FEED:CONT ALW",
        )
        queries = ("SCAN1:STAR?", "SCAN1:STOP?", "SCAN1:STEP?", "SCAN1:BAND:RES?", "SCAN1:TIME?")
        replies = self._ask(*queries, *(f"DET{trace}?" for trace in traces))
        start_hz, stop_hz, step_hz, bandwidth_hz, dwell_s = self._numbers(replies[: len(queries)])
        scpi.require_frequency(self._link, band_hz[0], start_hz)
        scpi.require_frequency(self._link, band_hz[1], stop_hz)
        scpi.require_time(self._link, settings.dwell_s, dwell_s)
        for name, reported in zip(names, replies[len(queries) :], strict=True):
            scpi.require_setting(self._link, "detector", name, reported)
        if step_hz < 1:
            raise self._link.surprise("SCAN1:STEP?", replies[2])
        return step_hz, bandwidth_hz

    def _scan_block(self, traces: int, busy_s: float) -> tuple[bool, Floats, NDArray[np.bool_]]:
        """Status, count, four words that say which traces are active, their levels, and a status byte a point."""
        query = "TRAC? SCAN"
        data = self._link.query_data(query, busy_s)
        status, count, *active = _BLOCK_HEADER.unpack_from(data.ljust(_BLOCK_HEADER.size))
        end = _BLOCK_HEADER.size + 4 * count * traces
        if [word & 1 for word in active] != [int(index < traces) for index in range(4)] or len(data) != end + count:
            raise self._link.surprise(query, data)
        levels = scpi.to_levels(self._link, query, data[_BLOCK_HEADER.size : end], binary=True)
        overloaded = (np.frombuffer(data[end:], np.uint8) & _OVERRANGE) != 0
        return bool(status & _LAST_BLOCK), levels.reshape(traces, count), overloaded

    def _dwell(self, frequency_hz: float, settings: Settings) -> Block:
        link, names = self._link, _detector_names(settings)
        known, self._single = self._single, None
        tune = f"FREQ:CENT {number(frequency_hz)}"
        if settings != known:
            self._set(
                tune,
                f"DET:REC {','.join(names)}",
                "BAND:AUTO OFF",
                f"BAND {number(settings.bandwidth_hz)}",
                f"SWE:TIME {number(settings.dwell_s)}",
                "INP:ATT:AUTO OFF",
                f"INP:ATT {settings.attenuation_db}",
                "FORM ASC",
            )
        try:
            data = link.query_data(chain(tune, "INIT", "*WAI", "TRAC? SING"), 1.5 * settings.dwell_s)
        except BaseException:
            self.stop()
            raise
        *numbers, detectors = self._ask("STAT:QUES:POW:COND?", "FREQ:CENT?", "BAND?", "SWE:TIME?", "DET:REC?")
        overload, tuned_hz, bandwidth_hz, dwell_s = self._numbers(numbers)
        scpi.require_frequency(link, frequency_hz, tuned_hz)
        scpi.require_time(link, settings.dwell_s, dwell_s)
        scpi.require_setting(link, "detector", ",".join(sorted(names)), ",".join(sorted(detectors.split(","))))
        # The levels come in the receiver's fixed order, which is that of `settings.detectors`.
        levels = scpi.to_levels(link, "TRAC? SING", data, binary=False)
        if len(levels) != len(names):
            raise link.surprise("TRAC? SING", data)
        self._single = settings
        overloaded = np.array([bool(int(overload) & _RF_OR_IF_OVERLOAD)])
        by_detector = dict(zip(settings.detectors, levels[:, None], strict=True))
        return Block(np.array([frequency_hz], dtype=float), by_detector, overloaded, bandwidth_hz)


class ReceiverSwitchedNetwork:
    """A mains network on the receiver's user port."""

    def __init__(self, link: Link, model: str) -> None:
        self._link = link
        self._set("mains network", "INP:LISN:TYPE", model)

    def select(self, line: Line) -> None:
        self._set("mains line", "INP:LISN:PHAS", "L1" if line == "L" else "N")

    def _set(self, name: str, header: str, value: str) -> None:
        scpi.raise_for_errors(self._link, self._link.query(chain(f"{header} {value}", "SYST:ERR?")))
        scpi.require_setting(self._link, name, value, self._link.query(f"{header}?"))
