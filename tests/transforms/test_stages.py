from dataclasses import dataclass, replace

import apache_beam as beam
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.typehints import TypeCheckError

from ecgflow import transforms as t
from ecgflow.config.config import Config
from ecgflow.errors import UsageError
from ecgflow.methods import SplineBaseline
from ecgflow.model.block import Block
from ecgflow.model.method import Cleaner
from ecgflow.model.record import Failure
from ecgflow.pipelines.runners import choose_runner
from support.jobs import SHORT_BLOCKS, assert_same_tables, plain_table, run, write_archive

STAGES = (t.DetectBeats, t.DenoiseEMD, t.CorrectBaseline, t.DenoiseTimeFrequency, t.ExtractFeatures)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return write_archive(tmp_path_factory.mktemp("archive"), "ab")


@pytest.fixture(scope="module")
def expected(archive, tmp_path_factory):
    out = tmp_path_factory.mktemp("expected")
    run(archive, out)
    return out


def blocks_of(pipeline, archive, **options):
    return pipeline | t.MatchRecords(archive, **options) | t.SegmentRecords(SHORT_BLOCKS) | t.ReadBlocks()


def compose(archive, out, steps, runner="local", **options):
    pipeline = choose_runner(runner, 2).pipeline()
    blocks = blocks_of(pipeline, archive, **options)
    for number, step in enumerate(steps):
        blocks |= f"step {number}" >> step
    _ = blocks | t.ComputeMetrics() | t.WriteTables(out, SHORT_BLOCKS)
    result = pipeline.run()
    result.wait_until_finish()
    return result


@pytest.mark.parametrize(
    "runner", ["local", "apache_beam.runners.direct.direct_runner.BundleBasedDirectRunner"]
)
def test_the_transforms_give_the_tables_of_the_command(archive, expected, tmp_path, runner):
    result = compose(archive, tmp_path, [stage() for stage in STAGES], runner)
    assert_same_tables(tmp_path, expected)
    assert not (tmp_path / "_work").exists()
    counters = result.metrics().query(MetricsFilter().with_namespace("ecgflow"))["counters"]
    counts = {counter.key.metric.name: counter.result for counter in counters}
    assert (counts["records_matched"], counts["blocks"], counts["samples"]) == (2, 6, 130_000)
    assert counts["beats"] == pytest.approx(plain_table(expected, "beats").num_rows, abs=2)
    assert counts["emd_microseconds"] > 0


def test_a_stage_of_ones_own_fits_between_any_two(archive, expected, tmp_path):
    def typed(block: Block | Failure) -> Block | Failure:
        return block

    steps = [
        step
        for stage in STAGES
        for step in (t.MapBlocks(replace), stage(), beam.Map(typed), beam.Reshuffle())
    ]
    compose(archive, tmp_path, steps)
    assert_same_tables(tmp_path, expected)


def raises(block):
    if (block.span.record.record_id, block.span.index) >= ("b", 1):
        raise ArithmeticError("too hard")
    return block


@pytest.mark.parametrize(
    ("step", "error"),
    [
        (t.MapBlocks(raises), "b.hea: stage raises of the block at 60 s failed: ArithmeticError: too hard"),
        (
            t.MapBlocks(lambda block: block if block.span.record.record_id == "a" else None),
            "returned NoneType",
        ),
        (
            beam.Filter(lambda block: (block.span.record.record_id, block.span.index) != ("b", 1)),
            "were dropped",
        ),
    ],
)
def test_a_stage_that_goes_wrong_fails_that_record_alone(archive, tmp_path, step, error):
    compose(archive, tmp_path, [step, t.RunStages(Config().stages)])
    a, b = plain_table(tmp_path, "records").to_pylist()
    assert (a["status"], b["status"]) == ("ok", "failed")
    assert error in b["error"]
    assert plain_table(tmp_path, "st")["record_id"].unique().to_pylist() == ["a"]


def test_writing_again_under_other_ids_keeps_the_first_ones(archive, expected, tmp_path):
    run(archive, tmp_path)
    compose(archive, tmp_path, [t.RunStages(Config().stages)], root=archive.parent)
    assert_same_tables(tmp_path, expected)


@dataclass(frozen=True, kw_only=True)
class Halve(Cleaner):
    stage, name = "gain", "halve"

    def clean(self, signal_uv, fs_hz, beats):
        return signal_uv / 2


def test_a_method_of_ones_own_runs_and_is_audited(archive, tmp_path):
    *first, last = Config().stages
    run(archive, tmp_path, Config(stages=(*first, Halve(), last)))
    assert "gain" in plain_table(tmp_path, "metrics")["stage"].to_pylist()


def test_failures_pass_through_unchanged():
    failure = Failure("a", "/a.hea", "why")
    with choose_runner().pipeline() as pipeline:
        blocks = pipeline | beam.Create([failure]) | t.SegmentRecords() | t.ReadBlocks()
        assert_that(blocks | t.RunStages(Config().stages) | t.ComputeMetrics(), equal_to([failure]))


def test_mistakes_are_refused_while_the_pipeline_is_built(archive, expected):
    with pytest.raises(TypeCheckError):
        _ = choose_runner().pipeline() | t.MatchRecords(archive) | t.DetectBeats()
    with pytest.raises(TypeCheckError):
        _ = blocks_of(choose_runner().pipeline(), archive) | t.WriteTables(expected, SHORT_BLOCKS)
    with pytest.raises(UsageError, match="DenoiseEMD needs"):
        t.DenoiseEMD(SplineBaseline())
    with pytest.raises(UsageError, match="another configuration"):
        t.WriteTables(expected)


def test_beam_measures_a_block_without_encoding_it(archive):
    blocks = blocks_of(choose_runner().pipeline(), archive) | t.DetectBeats()
    unpicklable = Block(span=lambda: None, raw_uv=None, signal_uv=memoryview(bytes(40)))
    assert beam.coders.registry.get_coder(blocks.element_type).estimate_size(unpicklable) == 40
