import threading
import time
from collections import Counter

import apache_beam as beam
import numpy as np

from ecgflow.pipelines.runners import choose_runner
from ecgflow.pipelines.runners.chunks import DealSpans
from ecgflow.reading.archive.segment import segment_record
from ecgflow.stages import block_of

SPANS = segment_record(block_of(np.zeros(30_000), 100).span.record, block_s=10)


def blocks_a_worker(transform, folder, first_waits_for):
    """The worker that has block 0 is held up until that many blocks are done."""

    def note(span):
        (folder / f"{span.index} {threading.get_ident()}").touch(exist_ok=False)
        while span.index == 0 and len(list(folder.iterdir())) < first_waits_for:
            time.sleep(0.01)

    choose_runner(workers=2).run(lambda pipeline: pipeline | transform | beam.Map(note))
    indices, threads = zip(*(file.name.split() for file in folder.iterdir()), strict=True)
    assert sorted(map(int, indices)) == list(range(30))
    return sorted(Counter(threads).values())


def test_dealt_blocks_are_shared_equally(tmp_path):
    assert blocks_a_worker(DealSpans(SPANS, 2), tmp_path, first_waits_for=2) == [15, 15]
