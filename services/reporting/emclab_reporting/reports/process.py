"""A function call in a process that ends with it. Each such process starts here, so this imports little."""

import gc
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, ParamSpec, TypeVar

from emclab.errors import BadInput
from emclab_reporting.reports import progress

# How long a process may take without telling of any progress.
PATIENCE_S = 280

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class Killed(RuntimeError):
    """The system ended the process, as it does one that is over a limit."""


def in_process(work: Callable[Arguments, Answer], *args: Arguments.args, **options: Arguments.kwargs) -> Answer:
    """`work` is a function of a module. Its progress is passed on, and BadInput is raised here as it was there."""
    answer: Answer = run((work, args, options), PATIENCE_S)
    return answer


def run(job: tuple[Callable[..., object], object, object], patience_s: float) -> Any:
    """The job is a function, its arguments and its options. It raises TimeoutError if it is silent for too long."""
    command = [sys.executable, "-P", "-m", __name__]
    # Or NumPy would start threads that only spin.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as errors:
        pickle.dump(job, given)
        given.seek(0)
        with subprocess.Popen(command, stdin=given, stdout=subprocess.PIPE, stderr=errors, env=environment) as process:
            try:
                with suppress(EOFError, pickle.UnpicklingError):
                    while isinstance(answer := _receive(process, patience_s), progress.Step):
                        progress.tell(answer)
                    if isinstance(answer, BadInput | TimeoutError):
                        raise answer
                    return answer
            except BaseException:
                process.kill()
                raise
        errors.seek(0)
        failure = Killed if process.returncode < 0 else RuntimeError
        raise failure(f"The worker ended with {process.returncode}: {errors.read().decode(errors='replace')[-4000:]}")


def _receive(process: "subprocess.Popen[bytes]", patience_s: float) -> object:
    late = threading.Event()

    def give_up() -> None:
        late.set()
        process.kill()

    timer = threading.Timer(patience_s, give_up)
    timer.start()
    try:
        assert process.stdout
        return pickle.load(process.stdout)
    except (EOFError, pickle.UnpicklingError):
        if late.is_set():
            raise TimeoutError from None
        raise
    finally:
        timer.cancel()


def _send(output: IO[bytes], value: object) -> None:
    pickle.dump(value, output)
    output.flush()


def _main() -> None:
    # Whatever a library prints goes to standard error, and so stays out of the answer.
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)
        # Loading imports the libraries, and none of that is garbage to search for.
        gc.disable()
        work, args, options = pickle.load(sys.stdin.buffer)
        gc.freeze()
        gc.set_threshold(100_000)  # The work makes many small objects, and hardly a cycle.
        gc.enable()
        with progress.told_to(lambda step: _send(output, step)):
            try:
                answer = work(*args, **options)
            except (BadInput, TimeoutError) as error:
                answer = error
        _send(output, answer)
    os._exit(0)  # Freeing a large report object by object would take a second.


if __name__ == "__main__":
    _main()
