"""A worker of the local runner in a process of its own: both ends of the pipes that connect it to its parent.

The process is a fresh interpreter that imports only ecgflow, so a user's script needs no main guard; or it is
a copy of the command. It takes tasks on its standard input and opens no port. It exits when that closes, as
it does if the parent dies.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from logging.handlers import QueueHandler
from typing import IO, TYPE_CHECKING, Any, NoReturn

from ecgflow.config.config import Config
from ecgflow.errors import EcgflowError
from ecgflow.pipelines.process import ONE_THREAD, preload
from ecgflow.pipelines.runners.forks import Fork, can_fork
from ecgflow.pipelines.runners.tasks import Assignment, Ended, Lane

if TYPE_CHECKING:
    from ecgflow.pipelines.runners.worker import Worker

# Ctrl-C reaches every process of the terminal, and it is the parent that deals with it. The standard output
# is the pipe to the parent, so nothing may print there.
_START = """
import logging, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = sys.argv[1:]
sys.stdout = sys.stderr
logging.getLogger().addHandler(logging.NullHandler())
from ecgflow.pipelines.process import skip_optional_imports, tune_memory
tune_memory()
skip_optional_imports()
from {module} import {main}
{main}()
"""
# Numba imports this when it loads its first kernel, and with it SciPy's BLAS, which no kernel uses.
_NUMBA_ARRAYS = "numba.np.arraymath"

_log = logging.getLogger(__name__)


def start_process(main: Callable[[], NoReturn]) -> "subprocess.Popen[bytes]":
    """A fresh interpreter that runs `serve`."""
    start = _START.format(module=__name__, main=main.__name__)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", start, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=ONE_THREAD | dict(os.environ),
    )


def fork_workers(n: int, config: Config) -> list[Fork]:
    """Up to `n` copies of this process that run `serve`; none where that is not safe."""
    forks: list[Fork] = []
    if n and can_fork():
        import_worker()
        with suppress(OSError):
            while len(forks) < n and can_fork():
                forks.append(Fork(serve, forks))
    return forks


class WorkerProcess:
    """The parent's end. It is used like a `Worker`, and its last message is `Ended`.

    Args:
        arguments: The job and the runner, pickled.
        send: Takes each of the worker's messages, on a thread of this object.
        process: One that has just been started.
    """

    def __init__(
        self, arguments: bytes, send: Callable[[object], None], process: "subprocess.Popen[bytes] | Fork"
    ) -> None:
        self._process = process
        self._reader = threading.Thread(target=self._read, args=(arguments, send), daemon=True)
        self._reader.start()

    def reply(self, lane: Lane, assignment: Assignment | None) -> None:
        """Answer a lane's `Request`."""
        self._write((lane, assignment))

    def stop(self) -> None:
        """End the process at once. That is safe at any time: no file is ever seen half written."""
        self._process.kill()

    def wait(self) -> None:
        """Return when the process is gone."""
        self._process.wait()
        with suppress(OSError):
            self._input.close()

    @property
    def _input(self) -> IO[bytes]:
        assert self._process.stdin
        return self._process.stdin

    def _write(self, message: object) -> None:
        with suppress(OSError, ValueError):  # the process has ended, which the reader reports
            _write(self._input, message)

    def _read(self, arguments: bytes, send: Callable[[object], None]) -> None:
        assert self._process.stdout
        self._write((arguments, logging.getLogger().getEffectiveLevel()))
        with self._process.stdout as output:
            try:
                while True:
                    send(pickle.load(output))
            except Exception as error:
                _log.debug("process %d says no more: %r", self._process.pid, error)
        self.stop()
        send(Ended(_cause(self._process.wait())))


def _cause(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    name = signal.Signals(-status).name if -status in set(signal.Signals) else f"signal {-status}"
    return f"was ended by {name}" + (", as when memory runs out" if name == "SIGKILL" else "")


def _write(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


class _Parent:
    """The child's end of the pipes. They are moved off the standard streams, which other code may use."""

    def __init__(self) -> None:
        self._input, self._output = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        self._writing = threading.Lock()
        with open(os.devnull, "rb") as nothing:  # noqa: PTH123
            os.dup2(nothing.fileno(), 0)
        os.dup2(2, 1)

    def receive(self) -> Any:
        try:
            return pickle.load(self._input)
        except (EOFError, pickle.UnpicklingError):
            os._exit(0)

    def send(self, message: object) -> None:
        if isinstance(message, BaseException):
            message = _portable(message)
        try:
            with self._writing:
                _write(self._output, message)
        except BrokenPipeError:
            os._exit(0)

    put_nowait = send  # what logging's `QueueHandler` calls


def _portable(error: BaseException) -> BaseException:
    """`error` with its traceback as a note, or a stand-in if the parent could not unpickle it."""
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = EcgflowError(f"the job broke on the local runner: {type(error).__name__}: {error}")
    copy.add_note(f"In process {os.getpid()}:\n{''.join(traceback.format_exception(error))}")
    return copy


def import_worker() -> type["Worker"]:
    """The class of a worker. It imports Beam, which takes a second that a parent of fresh processes saves."""
    preload("apache_beam.runners.portability.fn_api_runner", _NUMBA_ARRAYS)
    from ecgflow.pipelines.runners.worker import Worker

    return Worker


def _connect() -> tuple[_Parent, bytes]:
    parent = _Parent()
    arguments, log_level = parent.receive()
    logging.getLogger().setLevel(log_level)
    logging.getLogger().addHandler(QueueHandler(parent))  # type: ignore[arg-type]
    logging.captureWarnings(True)
    return parent, arguments


def serve() -> NoReturn:
    """The main function of a child that is a worker."""
    worker_class = import_worker()  # first, since it may start the process again
    parent, arguments = _connect()
    try:
        job, runner = pickle.loads(arguments)
    except Exception:
        _log.warning("a worker process cannot load the job", exc_info=True)
        os._exit(1)
    worker = worker_class(job, runner, parent.send)
    while True:
        try:
            worker.reply(*parent.receive())
        except Exception as error:
            parent.send(error)
