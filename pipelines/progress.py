"""How far a job is."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """How much of the work that this run has to do is done.

    Attributes:
        done_s: The seconds of recording that have been computed.
        total_s: The seconds to compute in all: estimated from the sizes of files, until every header is read.
        n_finished: The records whose tables have been published.
        n_records: The records to do in all.
        is_compiling: Whether the local runner is about to compile kernels, as a first run does.
    """

    done_s: float = 0.0
    total_s: float = 0.0
    n_finished: int = 0
    n_records: int = 0
    is_compiling: bool = False


Listener = Callable[[Progress], None]
