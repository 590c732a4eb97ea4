"""From paths and arrays to blocks: windows, Beam's S3 options, and what crosses the shuffles."""

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import FixedWindows, TimestampedValue

from ecgflow import Config, Recording, S3Options, Storage
from ecgflow import transforms as t
from ecgflow.pipelines.cli import main
from ecgflow.reading.archive.match import match_records
from ecgflow.transforms.archive import compact, segment
from ecgflow.transforms.s3_options import with_s3_options
from ecgflow.transforms.spread import chunks_of
from support.collecting import collect, new_pipeline
from support.jobs import SHORT_BLOCKS, assert_same_tables, simulated_uv, write_archive, write_record
from support.s3 import KEY, SECRET, free_port


@pytest.fixture
def s3_flags(s3, monkeypatch):
    """The only way to the server: the environment names a closed port, and the wrong key."""
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    return [
        f"--s3_endpoint_url={s3.endpoint}",
        f"--s3_access_key_id={KEY}",
        f"--s3_secret_access_key={SECRET}",
    ]


def placed(element, time=beam.DoFn.TimestampParam, window=beam.DoFn.WindowParam):
    record_id = element.span.record.record_id if isinstance(element, t.Block) else element.record_id
    return record_id, int(time), int(window.start)


def test_s3_options_and_windows_hold_from_sources_to_tables(s3, s3_flags, tmp_path):
    bucket = s3.bucket(write_archive(tmp_path / "archive", "ab"))
    times = {"a": 1005, "b": 2007}
    sources = new_pipeline(*s3_flags) | t.MatchRecords(bucket)
    timed = sources | beam.Map(lambda source: TimestampedValue(source, times[source.record_id]))
    blocks = timed | beam.WindowInto(FixedWindows(10)) | t.SegmentRecords(SHORT_BLOCKS) | t.ReadBlocks()
    results = blocks | t.RunStages(SHORT_BLOCKS.stages) | t.ComputeMetrics()
    tables = results | t.ToTables()
    found = collect(
        blocks=blocks | "Blocks" >> beam.Map(placed),
        records=tables.records | "Records" >> beam.Map(placed),
        metrics=tables.metrics | "Metrics" >> beam.Map(placed),
        written=results | t.WriteTables(f"{bucket}/chain", SHORT_BLOCKS),
    )
    assert sorted(found["blocks"]) == [("a", 1005, 1000)] * 3 + [("b", 2007, 2000)] * 3
    for table in ("records", "metrics"):
        assert {(record_id, start) for record_id, _, start in found[table]} == {("a", 1000), ("b", 2000)}
    assert found["written"] == [f"{bucket}/chain"]

    assert main(["run", bucket, "--output", f"{bucket}/command", "--block-seconds=60", *s3_flags]) == 0
    assert_same_tables(s3.path(f"{bucket}/chain"), s3.path(f"{bucket}/command"))
    assert not [file for file in s3.path(bucket).rglob("*.*") if SECRET.encode() in file.read_bytes()]


def test_a_storage_of_ones_own_overrides_the_options():
    flags = ["--s3_access_key_id=a", "--s3_secret_access_key=b", "--s3_session_token=c"]
    options = PipelineOptions([*flags, "--s3_region_name=r", "--s3_verify=false", "--s3_disable_ssl"])
    rest = {"region_name": "r", "verify": False, "disable_ssl": True}
    keys = {"access_key_id": "a", "secret_access_key": "b", "session_token": "c"}
    assert with_s3_options(Storage(), options).s3 == S3Options(**keys, **rest)
    own = {"access_key_id": "x", "secret_access_key": "y"}
    assert with_s3_options(Storage(s3=S3Options(**own)), options).s3 == S3Options(**own, **rest)
    assert with_s3_options(Storage(anonymous=True), PipelineOptions([])) == Storage(anonymous=True)


def shuffled_bytes(element):
    return len(beam.coders.registry.get_coder(object).encode(element))


def test_what_crosses_a_shuffle_does_not_grow_with_the_segments(tmp_path):
    def sizes(n_segments):
        header, data = (write_record(tmp_path / "one", 1, 40).with_suffix(end) for end in (".hea", ".dat"))
        folder = tmp_path / f"{n_segments:03}"
        folder.mkdir()
        names = [f"part{number:03}" for number in range(n_segments)]
        for name in names:
            (folder / f"{name}.hea").write_text(header.read_text().replace("one", name))
            (folder / f"{name}.dat").hardlink_to(data)
        lines = [f"whole/{n_segments} 2 250 {10_000 * n_segments}", *(f"{name} 10000" for name in names)]
        (folder / "whole.hea").write_text("\n".join(lines))
        (source,) = match_records([folder], Storage())
        spans = segment(compact(source), SHORT_BLOCKS, Storage())
        assert spans[0].record.n_samples == 10_000 * n_segments
        return np.array([shuffled_bytes(compact(source)), shuffled_bytes(spans[5])])

    assert (sizes(300) < 1.2 * sizes(30)).all()


def test_neighbours_share_one_usual_beat_in_a_shuffle(tmp_path):
    (source,) = match_records([write_record(tmp_path / "a", 1, 130)], Storage())
    (chunk,) = chunks_of(segment(source, Config(block_s=30), Storage()))
    assert len(chunk.items) == 5
    assert shuffled_bytes(chunk) < shuffled_bytes(chunk.items[0]) + shuffled_bytes(chunk.items[0].usual)


def test_an_array_crosses_the_shuffle_a_block_at_a_time():
    spans = segment(Recording("a", simulated_uv(1, 130), 250), Config(block_s=30), Storage())
    for span, chunk in zip(spans, chunks_of(spans, holds_samples=True), strict=True):
        samples_bytes = 2 * 4 * (span.read_stop - span.read_start)
        assert samples_bytes < shuffled_bytes(chunk) < samples_bytes + 2 * shuffled_bytes(span.usual)
