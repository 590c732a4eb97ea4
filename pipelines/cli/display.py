"""What a run prints while it works, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tqdm import tqdm

from ecgflow.pipelines.cli.summary import counted, hours
from ecgflow.pipelines.progress import Listener, Progress
from ecgflow.results.output.catalog import stored_provenance
from ecgflow.results.output.work import Workspace
from ecgflow.results.tables.schemas import FORMAT_VERSION

_BAR = "{percentage:3.0f}%|{bar}| {desc}"
_REDRAW_S = 0.1
# Lines in a log come often at first, to show life, and then seldom enough for a whole night.
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 60.0
_UPGRADING = "Upgrading the tables to this release's format, once. Their values stay as they are."
_COMPILING = "Compiling the signal kernels for this machine. It can take a minute, once an installation."


@contextmanager
def showing_progress() -> Iterator[Listener]:
    """A listener that draws a bar on a terminal, and prints plain lines elsewhere."""
    display = _Display(sys.stderr.isatty())
    try:
        yield display.show
    finally:
        display.close()


class _Display:
    def __init__(self, on_terminal: bool) -> None:
        self._bar = (
            tqdm(total=1, bar_format=_BAR, desc="starting", dynamic_ncols=True, leave=False)
            if on_terminal
            else None
        )
        self._began: float | None = None
        self._next_s = 0.0
        self._has_said_compiling = False
        self._first_step: tuple[float, float] | None = None

    def show(self, progress: Progress) -> None:
        if progress.is_compiling and not self._has_said_compiling:
            self._has_said_compiling = True
            with suppress(OSError):
                tqdm.write(_COMPILING, file=sys.stderr)
        self._began = self._began or time.monotonic()
        elapsed_s = time.monotonic() - self._began
        if elapsed_s < self._next_s and progress.n_finished < progress.n_records:
            return
        fraction = min(progress.done_s / progress.total_s, 1.0) if progress.total_s else 0.0
        text = _describe(progress, self._left_s(elapsed_s, progress))
        if self._bar is None:
            self._next_s = elapsed_s + min(max(elapsed_s / 2, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
            with suppress(OSError):  # a closed terminal or a full log must not cost the night
                print(f"{fraction:4.0%}  {text}", file=sys.stderr, flush=True)
        else:
            self._next_s = elapsed_s + _REDRAW_S
            self._bar.n = fraction
            self._bar.set_description_str(text)

    def _left_s(self, elapsed_s: float, progress: Progress) -> float | None:
        """At the pace since the first block: before it, kernels were loaded or compiled."""
        if not progress.done_s:
            return None
        at_s, done_s = self._first_step = self._first_step or (elapsed_s, progress.done_s)
        to_do_s = max(progress.total_s - progress.done_s, 0.0)
        if progress.done_s > done_s:
            return (elapsed_s - at_s) * to_do_s / (progress.done_s - done_s)
        return None if to_do_s else 0.0

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _describe(progress: Progress, left_s: float | None) -> str:
    done = f"{hours(progress.done_s)} of {hours(progress.total_s)} recorded hours"
    records = f"{progress.n_finished:,} of {counted(progress.n_records, 'record')}"
    return f"{done}, {records}" + ("" if left_s is None else f", {tqdm.format_interval(left_s)} left")


def announce_upgrade(workspace: Workspace) -> None:
    """Explain the wait before a run's first record, if OUT is in an earlier format."""
    stored = stored_provenance(workspace.folder)
    if stored and stored.format_version < FORMAT_VERSION:
        stored.check_same(workspace.provenance, workspace.folder.url)
        with suppress(OSError):
            print(_UPGRADING, file=sys.stderr, flush=True)
