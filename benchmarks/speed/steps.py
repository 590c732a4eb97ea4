"""The CPU time of each step of the default job, called one after another without Beam."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgflow.config.config import Config
from ecgflow.notebook import analyse
from ecgflow.reading.archive.open import open_path
from ecgflow.reading.archive.read import read_block
from ecgflow.record.prepare import prepare_spans
from ecgflow.results.output.members import Member
from ecgflow.results.output.publish import finish_shard
from ecgflow.results.output.result import compute_metrics
from ecgflow.results.output.work import BlockWriter, Workspace
from ecgflow.stages import run_stage


def step_seconds(path: Path, out: Path) -> dict[str, float]:
    """For the one record at `path`, whose tables go to `out`."""
    seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timed(name: str) -> Iterator[None]:
        began = time.thread_time()
        yield
        seconds[name] += time.thread_time() - began

    config, record = Config(), open_path(path)
    first_block = record.samples.read(0, min(round(config.block_s * record.fs_hz), record.n_samples))
    analyse(first_block, record.fs_hz)  # loads the kernels
    workspace = Workspace.at(out, config)
    writer, began = BlockWriter(workspace), time.process_time()
    with timed("learning of the template"):
        spans = prepare_spans(record, config)
    for span in spans:
        with timed("reading and decoding"):
            block = read_block(span)
        for method in config.stages:
            with timed(f"stage `{method.stage}`"):
                block = run_stage(block, method)
        with timed("rows, windows and `metrics`"):
            result = compute_metrics(block)
        writer.add(result)
    writer.finish()
    stored = time.process_time()
    seconds["storing of blocks"] = stored - began - sum(seconds.values())
    finish_shard(workspace, "shard", [Member(spans[0].record)])
    seconds["rhythms, episodes and Parquet"] = time.process_time() - stored
    return dict(seconds)
