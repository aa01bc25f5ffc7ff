"""The gateway's own terminal, from which the chamber can be worked with the network down."""

import getpass
import math
import os
import sys
import threading
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress

from emclab.environment import Environment, parse_environment
from emclab.errors import BadInput
from emclab.names import Language, Test, Text, format_conditions
from emclab.procedure import describe_final
from emclab.testkinds import TEST_NAMES
from emclab.units import parse_frequency
from emclab_common.messages.chambers import Answer, ChamberStatus, Command
from emclab_gateway.chamber.control import Chamber

HELP = Text(
    "Type: start, ok, a figure that is asked for, pause, resume, abort, add FREQUENCY, remeasure [FREQUENCY], status."
    " With the comb generator in place: check TEST.",
    "入力できる操作：start、ok、求められた数値、pause、resume、abort、add 周波数、remeasure [周波数]、status"
    "。コムジェネレータを設置して日常点検：check 試験名",
)
_START = Text(
    "Type start when the unit is set up. For the report, add the room's °C, % RH and hPa: start 23.5 45 1013",
    "準備ができたら start と入力してください。報告書用に温度 °C、湿度 %、気圧 hPa を続けます：start 23.5 45 1013",
)
_CONFIRM = Text("Type ok when that is done.", "完了したら ok と入力してください。")
_REVIEW = Text(
    "Type add, take-out or put-back with a frequency, and ok to measure.",
    "add、take-out、put-back に続けて周波数を入力し、測定するには ok と入力してください。",
)
_PAUSED = Text("Paused. Type resume to go on.", "一時停止中です。再開するには resume と入力してください。")
_IDLE = Text("No job is here.", "ジョブはありません。")
_NOTED = Text("Noted.", "受け付けました。")
_WHICH_TEST = Text("Type check and one of these:", "check に続けて次のいずれかを入力してください：")
_CHECKED = {
    "measuring": Text("Daily check:", "日常点検："),
    "pass": Text("The chain passed.", "日常点検は合格です。"),
    "fail": Text("The chain FAILED.", "日常点検は不合格です。"),
    "incomplete": Text("The check is incomplete.", "日常点検は未完了です。"),
    "error": Text("Nothing was recorded.", "記録されませんでした。"),
}
_ENDINGS = {
    "completed": Text("The job is done.", "ジョブが完了しました。"),
    "aborted": Text("The job was aborted.", "ジョブを中止しました。"),
    "error": Text("The job ended in an error.", "ジョブがエラーで終了しました。"),
}


def is_attended() -> bool:
    """A process in the background of a shell has a terminal too, and would be stopped for reading it."""
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    if sys.platform != "win32":
        with suppress(OSError):
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True


class Terminal:
    def __init__(
        self,
        chamber: Chamber,
        language: Language,
        write: Callable[[str], object],
        check_chain: Callable[[Test, str], Answer] | None = None,
    ) -> None:
        self._check_chain = check_chain
        self._chamber, self._language, self._write = chamber, language, write
        self._shown = chamber.status()
        self._lock = threading.Lock()

    def attend(self, lines: Iterable[str]) -> None:
        """Reads and reports on threads of its own, so that a terminal that is held up holds up nothing else."""
        changed = threading.Event()
        self._chamber.watchers.append(changed.set)

        def watch() -> None:
            while changed.wait():
                changed.clear()
                self.report()

        def read() -> None:
            for line in lines:
                self.obey(line)

        self._say(HELP)
        for work in (watch, read):
            threading.Thread(target=work, daemon=True).start()

    def report(self, *, all_of_it: bool = False) -> None:
        """Prints what the operator must know of that has changed."""
        with self._lock:
            status, shown = self._chamber.status(), self._shown
            self._shown = status
            if status.ended[-1:] != shown.ended[-1:]:
                self._say(_ENDINGS[status.ended[-1].ending], status.ended[-1].cause or "")
            if status.chain_check and status.chain_check != shown.chain_check:
                self._say(_CHECKED[status.chain_check.outcome], status.chain_check.text)
            job, before = status.job, None if all_of_it else shown.job
            if job is None:
                if all_of_it:
                    self._say(_IDLE)
                return
            if before is None or (before.id, before.attempt, before.conditions) != (
                job.id,
                job.attempt,
                job.conditions,
            ):
                self._say(f"\n{job.product_id}, {job.sample}:", TEST_NAMES[job.test], format_conditions(job.conditions))
                for item in job.checklist:
                    if before is None or before.id != job.id or item not in before.checklist:
                        self._say("  -", item)
                if not job.started:
                    self._say(_START)
            if before is None or before.environment_warnings != job.environment_warnings:
                for warning in job.environment_warnings:
                    self._say("!!", warning)
            if job.prompt and job.prompt != (before and before.prompt):
                for final in job.prompt.finals or ():
                    self._say("  -", describe_final(final))
                how = _CONFIRM if job.prompt.finals is None else _REVIEW
                self._say(">>", job.prompt.text, f"[{job.prompt.unit}]" if job.prompt.unit else how)
            # While a figure is searched for, the step is the meter.
            if job.step and job.step != (before and before.step) and (all_of_it or not job.prompt or job.prompt.unit):
                self._say(f"{job.progress:4.0%}", job.step, "" if job.prompt else _time_left(job.seconds_left))
            if status.state == "paused" and (all_of_it or shown.state != "paused"):
                self._say(_PAUSED)

    def obey(self, line: str) -> None:
        word, _, rest = unicodedata.normalize("NFKC", line).replace("−", "-").strip().lower().partition(" ")
        if word in ("", "status"):  # A stray Enter must not confirm a prompt.
            self.report(all_of_it=True)
            return
        if word == "check" and self._check_chain:
            test = next((name for name in TEST_NAMES if name == rest.strip()), None)
            if test is None:
                self._say(_WHICH_TEST, ", ".join(TEST_NAMES))
            elif cause := self._check_chain(test, _operator()).cause:
                self._say(cause)
            return
        try:
            command = _command(word, rest.strip(), self._shown)
        except BadInput as error:
            self._say(str(error))
            return
        if command is None:
            self._say(HELP)
        elif cause := self._chamber.command(command, _operator()).cause:
            self._say(cause)
        elif command.action in ("add-frequency", "remeasure"):  # The others show at once by what they do.
            self._say(_NOTED)

    def _say(self, *parts: Text | str) -> None:
        words = (part.in_language(self._language) if isinstance(part, Text) else part for part in parts)
        self._write(" ".join(words).rstrip())


def _time_left(seconds: float | None) -> Text | str:
    minutes = math.ceil((seconds or 0) / 60)
    return Text(f"({minutes} min left)", f"（残り {minutes} 分）") if minutes else ""


def _command(word: str, rest: str, shown: ChamberStatus) -> Command | None:
    """It names the job and the prompt last printed, so that it is refused if others have taken their place."""
    job = shown.job.id if shown.job else None
    prompt = shown.job.prompt.id if shown.job and shown.job.prompt else "none"
    match word:
        case "start":
            environment = parse_environment(rest) if rest else Environment()
            return Command(action="start", job=job, checklist_confirmed=True, environment=environment)
        case "pause" | "resume" | "abort" if not rest:
            return Command.model_validate({"action": word, "job": job})
        case "add" | "remeasure":
            frequency_hz = parse_frequency(rest) if rest else None
            return Command(action="add-frequency" if word == "add" else "remeasure", job=job, frequency_hz=frequency_hz)
        case "take-out" | "put-back" if rest:
            named = {"action": word, "job": job, "prompt": prompt}
            return Command.model_validate(named | {"frequency_hz": parse_frequency(rest)})
        case "ok" if not rest:
            return Command(action="answer", job=job, prompt=prompt)
    unit = shown.job.prompt.unit if shown.job and shown.job.prompt else None
    with suppress(ValueError):
        if unit and rest in ("", unit.lower()):
            value = float(word.removesuffix(unit.lower()).replace(",", "."))
            return Command(action="answer", job=job, prompt=prompt, value=value)
    return None


def _operator() -> str:
    try:
        return f"{getpass.getuser()} at the chamber's PC"
    except (KeyError, OSError, ImportError):
        return "the chamber's PC"
