"""A watched folder, by which a chamber with other test software joins the lab: PRODUCT/SAMPLE/TEST/line=L/scan.csv."""

import asyncio
import os
import re
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Literal, cast

from emclab.documents import build, parse_document
from emclab.environment import QUANTITIES, Environment
from emclab.errors import BadInput
from emclab.gathering import gather, read_options
from emclab.names import RetestChange, Test
from emclab.readers import load
from emclab.validation import check_choice, check_label
from emclab_common.bus.connection import Bus
from emclab_common.errors import DiskFull, Unavailable
from emclab_common.logs import cause_of, log
from emclab_common.messages.chambers import ProductFound, ProductWanted
from emclab_gateway.conditions import parse_conditions
from emclab_gateway.intake import Delivery, StatedSettings, accept
from emclab_gateway.spool import Spool

SETTINGS_FILE = "emclab.toml"
CALIBRATION, DONE, SET_ASIDE = "_calibration", "_done", "_set-aside"
# A file is read once it has been still this long. It is moved only after the longer time, so that a program which
# pauses while writing is not cut short.
STILL_SECONDS = 5.0
FINISHED_SECONDS = 30.0
# On Linux and macOS a writer that holds its file open follows it when it is moved. So it is watched this much longer.
_FOLLOWED_SECONDS = 12 * 3600.0
_PASSED_OVER = re.compile(
    r"[_.~].*|.*\.(tmp|temp|part|partial|crdownload|swp|lock|reason\.txt)|thumbs\.db|desktop\.ini", re.I
)
# Settings that went unnoticed for their name would leave the readings without their factors.
_SETTINGS = re.compile(r"emclab\.toml(\.txt)?", re.I)


@dataclass(frozen=True, kw_only=True)
class FolderSettings:
    """An emclab.toml. It holds for its folder and those below, where another may override its keys."""

    product: str | None = None
    sample: str | None = None
    test: Test | None = None
    conditions: dict[str, str] = field(default_factory=dict)
    modification: str | None = None
    retest: str | None = None
    changed: RetestChange | None = None
    operator: str = "watched folder"
    simulated: bool = False
    instrument: tuple[str, ...] = ()
    apply_curves: bool = False
    frequency_unit: str | None = None
    level_unit: str | None = None
    detector: str | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    column: str | None = None
    columns: str | None = None
    ambient: tuple[str, ...] = ()
    antenna: tuple[str, ...] = ()
    amn: tuple[str, ...] = ()
    clamp: tuple[str, ...] = ()
    loss: tuple[str, ...] = ()
    pad: tuple[str, ...] = ()
    gain: tuple[str, ...] = ()
    substitution_gain: tuple[str, ...] = ()
    substitution: bool = False
    distance: float | None = None
    scale_distance: bool = False
    u_lab: float | None = None
    u_cispr: float | None = None
    temperature_c: float | None = None
    humidity_percent: float | None = None
    pressure_hpa: float | None = None
    bandwidth_hz: float | None = None
    scan_time_s: float | None = None
    final_time_s: float | None = None


@dataclass(frozen=True)
class _Files:
    """The file that was found, and the calibration folder. Settings can name nothing else on this machine."""

    name: str
    content: bytes
    calibration: Path

    def has(self, name: str) -> bool:
        return name == self.name or os.path.isfile(self.calibration / name)

    def load(self, name: str) -> bytes:
        if name == self.name:
            return self.content
        if not self.has(name) or not (self.calibration / name).resolve().is_relative_to(self.calibration.resolve()):
            raise BadInput(f"{name} is not in the folder {CALIBRATION}: put it there.")
        return load(self.calibration / name)


def describe(root: Path, path: Path, content: bytes) -> tuple[str, Delivery]:
    """The product, and what a file is a measurement of, from the folders above it and their settings."""
    folders = path.relative_to(root).parts[:-1]
    settings = _settings(root, folders)
    names = [folder for folder in folders if "=" not in folder]
    product, sample, test = (
        given or (names.pop(0) if names else "") for given in (settings.product, settings.sample, settings.test)
    )
    if not test:
        raise BadInput(
            f"Its place does not say what it is: save it under PRODUCT/SAMPLE/TEST, or name those in {SETTINGS_FILE}."
        )
    check_label("The product", product)
    check_choice("The test", test.lower(), Test)
    pairs = [pair for folder in folders if "=" in folder for pair in folder.split(",")]
    conditions = parse_conditions([f"{key}={value}" for key, value in settings.conditions.items()]) | parse_conditions(
        pairs
    )
    named = [
        path.name + "".join(f",{key}={value}" for key in ("column", "columns") if (value := getattr(settings, key)))
    ]
    if "ambient" in map(str.lower, names):
        raise BadInput(
            f"An ambient scan is not the unit's: put it in {CALIBRATION}, and name it as ambient in {SETTINGS_FILE}."
        )
    finals = "finals" in map(str.lower, names)
    submission, files = gather(
        None if finals else named,
        finals=named if finals else None,
        ambient=settings.ambient,
        antenna=settings.antenna,
        amn=settings.amn,
        clamp=settings.clamp,
        loss=settings.loss,
        pad=settings.pad,
        gain=settings.gain,
        substitution_gain=settings.substitution_gain,
        options=read_options(settings.frequency_unit, settings.level_unit, settings.detector, settings.decimal_mark),
        distance=settings.distance,
        scale_distance=settings.scale_distance,
        substitution=settings.substitution,
        u_lab=settings.u_lab,
        u_cispr=settings.u_cispr,
        source=_Files(path.name, content, root / CALIBRATION),
    )
    return product, Delivery(
        sample=sample,
        test=cast(Test, test.lower()),
        conditions=conditions,
        submission=submission,
        files=files,
        operator=settings.operator,
        modification=settings.modification,
        # Finals come in a file of their own, and must not replace the scan that they belong to.
        retest_reason=None if finals else settings.retest,
        retest_change=None if finals else settings.changed,
        simulated=settings.simulated,
        instruments=settings.instrument,
        apply_curves=settings.apply_curves,
        environment=Environment(**{key: getattr(settings, key) for key in QUANTITIES}),
        settings=StatedSettings(
            bandwidth_hz=settings.bandwidth_hz, scan_time_s=settings.scan_time_s, final_time_s=settings.final_time_s
        ),
    )


def _settings(root: Path, folders: tuple[str, ...]) -> FolderSettings:
    merged: dict[str, object] = {}
    settings = FolderSettings()
    for depth in range(len(folders) + 1):
        for path in sorted(
            each for each in root.joinpath(*folders[:depth]).iterdir() if _SETTINGS.fullmatch(each.name)
        ):
            try:
                own = parse_document(load(path))
                for key, value in own.items():
                    if isinstance(value, str) and isinstance(getattr(settings, key, None), tuple):
                        own[key] = [value]
                if isinstance(conditions := own.get("conditions"), dict):
                    own["conditions"] = settings.conditions | conditions
                if folders and not depth and (weather := own.keys() & QUANTITIES.keys()):
                    raise BadInput(f"{min(weather)} would hold for every later test: give it in the test's own folder.")
                merged |= own
                settings = build(FolderSettings, merged)
            except BadInput as error:
                raise BadInput(f"{path.relative_to(root)}: {error}") from error
    return settings


@dataclass
class _Seen:
    # Its size and the time of its last change.
    state: tuple[int, int]
    since: float
    # None until it has been read in this state.
    outcome: Literal["accepted", "unfinished"] | None = None


@dataclass(frozen=True)
class _Moved:
    origin: Path
    seen: _Seen


@dataclass
class Watcher:
    """It looks rather than listens, since change notifications are lost on network shares."""

    root: Path
    chamber: str
    spool: Spool
    find_product: Callable[[str, Delivery], Awaitable[ProductFound]]
    _seen: dict[Path, _Seen] = field(default_factory=dict)
    _moved: dict[Path, _Moved] = field(default_factory=dict)

    async def look(self, at_seconds: float) -> None:
        """One round. While the lab is unreachable or the disk is full, files stay where they are."""
        await asyncio.to_thread(self._bring_back, at_seconds)
        present = await asyncio.to_thread(lambda: dict(self._files()))
        kept = {path: seen for path, seen in self._seen.items() if present.get(path) == seen.state}
        self._seen = {path: kept.get(path) or _Seen(state, at_seconds) for path, state in present.items()}
        for path, seen in sorted(self._seen.items(), key=lambda item: item[1].state[1]):
            finished = at_seconds - seen.since >= FINISHED_SECONDS
            try:
                if finished or (seen.outcome is None and at_seconds - seen.since >= STILL_SECONDS):
                    await self._take(path, seen, finished)
            except OSError as error:  # Its writer may still hold it, as on Windows.
                log.warning("file left for later", file=str(path), cause=cause_of(error))
                seen.since = at_seconds

    def _bring_back(self, at_seconds: float) -> None:
        """Files that have changed since they were moved."""
        for path, moved in list(self._moved.items()):
            state = _state(path)
            if state and state != moved.seen.state:
                with suppress(OSError):
                    path.rename(_unused(moved.origin))
                    _reason_for(path).unlink(missing_ok=True)
            elif not state or at_seconds - moved.seen.since > _FOLLOWED_SECONDS:
                del self._moved[path]

    def _files(self) -> Iterator[tuple[Path, tuple[int, int]]]:
        for folder, folders, names in os.walk(self.root):
            folders[:] = [name for name in folders if name not in (CALIBRATION, DONE, SET_ASIDE) and name[0] != "."]
            for path in (Path(folder, name) for name in names if not _SETTINGS.fullmatch(name)):
                if not _PASSED_OVER.fullmatch(path.name) and (state := _state(path)):
                    yield path, state

    async def _take(self, path: Path, seen: _Seen, finished: bool) -> None:
        if seen.outcome != "accepted":
            seen.outcome = "unfinished"
            try:
                await self._read(path, seen, finished)
            except (Unavailable, DiskFull):
                seen.outcome = None
                raise
            except Exception as error:
                if isinstance(error, OSError) or isinstance(error.__cause__, OSError):
                    raise OSError(str(error)) from error
                if finished:
                    reason = str(error) if isinstance(error, BadInput) else f"emclab failed on it: {cause_of(error)}"
                    log.warning(
                        "file set aside", file=str(path), cause=reason, exc_info=not isinstance(error, BadInput)
                    )
                    await asyncio.to_thread(self._move, path, seen, SET_ASIDE, reason)
                return
        if finished and seen.outcome == "accepted":
            await asyncio.to_thread(self._move, path, seen, DONE)

    async def _read(self, path: Path, seen: _Seen, finished: bool) -> None:
        content = await asyncio.to_thread(load, path)
        if _state(path) != seen.state or not (finished or _ends_whole(content)):
            return
        product_id, delivery = await asyncio.to_thread(describe, self.root, path, content)
        found = None if "/" in product_id else await self.find_product(product_id, delivery)
        if not (found and found.product):
            raise BadInput(f"There is no product {product_id!r}: check the folder's name, or register the product.")
        accepted = await asyncio.to_thread(accept, self.spool, self.chamber, found, delivery)
        log.info("file accepted", file=str(path), runs=[run.run for run in accepted.runs], warnings=accepted.warnings)
        seen.outcome = "accepted"

    def _move(self, path: Path, seen: _Seen, folder: str, reason: str | None = None) -> None:
        """Nothing is ever overwritten, and a file that has changed again stays."""
        if _state(path) != seen.state:
            return
        target = _unused(self.root / folder / path.relative_to(self.root))
        if reason:
            advice = "Mend the cause, then move the file back to where it was saved."
            if " --" in reason:
                advice += (
                    f" Here a condition is a folder, such as line=L, and any other option a key in {SETTINGS_FILE}."
                )
            _reason_for(target).write_text(f"{reason}\n{advice}\n", "utf-8", "replace")
        self._moved[path.rename(target)] = _Moved(path, seen)


def _unused(path: Path) -> Path:
    """This name or one like it, in a folder that exists."""
    path.parent.mkdir(parents=True, exist_ok=True)
    names = (path.with_stem(f"{path.stem} ({number})") if number > 1 else path for number in count(1))
    return next(name for name in names if not name.exists())


def _reason_for(path: Path) -> Path:
    return path.with_name(f"{path.name[:200]}.reason.txt")


def _state(path: Path) -> tuple[int, int] | None:
    try:
        return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() and not path.is_symlink() else None
    except OSError:
        return None


def _ends_whole(content: bytes) -> bool:
    """Text that stops within a line is likely still being written. A workbook that is cut off does not open."""
    return content.startswith(b"PK") or content[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))


async def watch(root: Path, chamber: str, spool: Spool, bus: Bus) -> None:
    async def find_product(product_id: str, delivery: Delivery) -> ProductFound:
        wanted = ProductWanted(
            chamber=chamber,
            product_id=product_id,
            instruments=delivery.instruments,
            sample=delivery.sample,
            with_curves=delivery.apply_curves,
        )
        return await bus.ask(wanted, ProductFound)

    watcher = Watcher(root, chamber, spool, find_product)
    waiting = False
    while True:
        try:
            await watcher.look(time.monotonic())
            waiting = False
        except (Unavailable, DiskFull) as error:
            if not waiting:
                log.warning("files are waiting in the watched folder", cause=cause_of(error))
            waiting = True
        await asyncio.sleep(1)
