"""Worker processes that are copies of the command's own, so that libraries and kernels load only once."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

from ecgflow.pipelines.process import is_local_command


def can_fork() -> bool:
    """Only the command does so, and only while it has no other thread, which might hold a lock."""
    return sys.platform == "linux" and is_local_command() and threading.active_count() == 1


class Fork:
    """A copy of this process that runs `main`. It is used like a `subprocess.Popen` with two pipes.

    Args:
        main: Runs in the copy, with the pipes as its standard input and output.
        siblings: The copies that were made before. This one must not keep their pipes open.
    """

    def __init__(self, main: Callable[[], object], siblings: Sequence["Fork"] = ()) -> None:
        (child_input, own_output), (own_input, child_output) = os.pipe(), os.pipe()
        self.stdin, self.stdout = os.fdopen(own_output, "wb"), os.fdopen(own_input, "rb")
        self._status: int | None = None
        self._reaping = threading.Lock()
        try:
            self.pid = os.fork()
            if not self.pid:
                self._run(main, [self, *siblings], (child_input, child_output))
        finally:
            os.close(child_input)
            os.close(child_output)

    @staticmethod
    def _run(main: Callable[[], object], forks: Sequence["Fork"], pipes: tuple[int, int]) -> None:
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # it is the parent that deals with Ctrl-C
            for fork in forks:
                fork.stdin.close()
                fork.stdout.close()
            for standard, pipe in enumerate(pipes):
                os.dup2(pipe, standard)
                os.close(pipe)
            sys.stdout = sys.stderr
            logging.getLogger().handlers[:] = [logging.NullHandler()]
            main()
        finally:
            os._exit(1)  # whatever happens, the copy must not go on with its parent's work

    def kill(self) -> None:
        """End it at once, unless it has ended."""
        if self._status is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> int:
        """Its exit status when it has ended; or the number of the signal that ended it, negated."""
        with self._reaping:
            if self._status is None:
                try:
                    self._status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
                except ChildProcessError:  # whoever started the command has had SIGCHLD ignored
                    self._status = 0
            return self._status
