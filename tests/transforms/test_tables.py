"""AnalyseRecords as a Beam user meets it. A pipeline costs seconds, so one run serves many tests."""

import datetime as dt
import pickle
from types import SimpleNamespace

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.dataframe.convert import to_dataframe, to_pcollection
from apache_beam.typehints import schemas

from ecgflow import Config, Recording
from ecgflow import transforms as t
from ecgflow.errors import UsageError
from ecgflow.reading.archive.match import match_records
from ecgflow.results.tables.schemas import SCHEMAS
from ecgflow.storage.files import Storage
from support.collecting import as_table, collect, in_order, new_pipeline
from support.jobs import plain_table, run, simulated_uv, write_record

CONFIG = Config(block_s=300)
START = dt.datetime(2024, 2, 29, 23, 59, 30, 250_000)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    write_record(folder / "in/ill", duration_s=900, depression_uv=400)
    write_record(folder / "in/well", seed=1, duration_s=40)
    (folder / "in/bad.hea").write_text("not a header")
    write_record(folder / "twin/well", seed=1, duration_s=40)
    run(folder / "in", folder / "out", CONFIG)
    return folder


def of(rows, *ids):
    return [row for row in rows if row.record_id in ids]


@pytest.fixture(scope="module")
def found(archive, tmp_path_factory):
    short_uv = simulated_uv(1, 40).round()
    inputs = [
        archive / "in",
        str(archive / "in/ill.hea"),
        *match_records([archive / "in/well"], Storage()),
        str(archive / "nowhere.edf"),
        beam.Row(path=None),
        Recording("array", simulated_uv(0, 900, 400).round(), 250, ["II", "V5"], start=START),
        Recording("twice", short_uv, 250),
        Recording("twice", short_uv[::-1], 250),
        Recording("copies", short_uv, 250),
        Recording("copies", short_uv, 250),
        Recording("cube", short_uv[None], 250),
    ]
    tables = new_pipeline() | beam.Create(inputs).with_output_types(object) | t.AnalyseRecords(CONFIG)
    written = tmp_path_factory.mktemp("written")
    for name in ("records", "events", "averaged_beats", "failures"):
        _ = tables[name] | name >> beam.io.WriteToParquet(str(written / name), shard_name_template="")
    selected = tables.episodes | beam.Filter(lambda row: row.lead == 0) | beam.Select("record_id", "onset_s")
    frame = to_dataframe(tables.records)
    burdens = to_pcollection(frame.loc[frame.status == "ok"][["record_id", "st_burden_s"]])
    return SimpleNamespace(**collect(**tables, selected=selected, burdens=burdens), written=written)


@pytest.mark.parametrize("table", SCHEMAS)
def test_the_rows_equal_those_of_the_command(found, archive, table):
    expected, rows = plain_table(archive / "out", table), getattr(found, table)
    assert all(type(row) is t.row_type(table) for row in rows)
    assert in_order(as_table(of(rows, "ill", "well", "bad"), table)) == in_order(expected)
    assert expected.num_rows or table in ("rhythms", "rejected_episodes")


@pytest.mark.parametrize("table", SCHEMAS)
def test_an_array_gives_what_its_file_gives(found, table):
    array, file = (as_table(of(getattr(found, table), name), table) for name in ("array", "ill"))
    but = ("record_id", "source", "start_date", "start_time")
    assert in_order(array, but) == in_order(file, but)


def test_an_array_keeps_its_start(found):
    (row,) = of(found.records, "array")
    assert (row.source, row.start_date, row.start_time) == ("memory:array", "2024-02-29", "23:59:30.250000")


def test_each_bad_input_is_one_failure_and_has_no_other_rows(found, archive):
    errors = {row.record_id: row.error for row in found.failures}
    causes = {
        "bad": "bad.hea",
        str(archive / "nowhere.edf"): "nothing matches",
        "None": "None for its path",
        "twice": "share the record id",
        "copies": "share the record id",
        "cube": "(leads, samples), not (1, 2, 10000)",
    }
    assert len(found.failures) == len(causes)
    assert {name: errors[name] for name, cause in causes.items() if cause not in errors[name]} == {}
    assert {row.record_id: row.error for row in found.records if row.status == "failed"} == errors
    for table in SCHEMAS.keys() - {"records"}:
        assert of(getattr(found, table), *errors) == [], table


def test_select_and_dataframes_take_the_rows(found):
    expected = [(row.record_id, row.onset_s) for row in found.episodes if row.lead == 0]
    assert sorted(map(tuple, found.selected)) == sorted(expected) != []
    burdens = {row.record_id: row.st_burden_s for row in found.records if row.status == "ok"}
    assert dict(map(tuple, found.burdens)) == burdens


@pytest.mark.parametrize("table", ["records", "events", "averaged_beats", "failures"])
def test_beam_writes_the_rows_as_parquet(found, table):
    expected = [row._asdict() for row in getattr(found, table)]
    assert in_order(pq.read_table(found.written / table)) == sorted(expected, key=repr) != []


@pytest.mark.parametrize("table", SCHEMAS)
def test_a_table_has_a_schema_that_any_sdk_knows(found, table):
    row_type = t.row_type(table)
    fields = schemas.named_tuple_to_schema(row_type).fields
    assert [(f.name, f.type.nullable) for f in fields] == [(f.name, f.nullable) for f in SCHEMAS[table]]
    assert "logical_type" not in str(fields)
    coder, rows = beam.coders.registry.get_coder(row_type), getattr(found, table)[:50]
    assert isinstance(coder, beam.coders.RowCoder)
    assert [coder.decode(coder.encode(row)) for row in rows] == pickle.loads(pickle.dumps(rows)) == rows


def too_hard(block):
    if (block.span.record.record_id, block.span.index) == ("ill", 2):
        raise ArithmeticError("too hard")
    return block


def test_a_chain_of_ones_own_ends_in_the_same_batches(archive):
    results = (
        new_pipeline()
        | t.MatchRecords(archive / "in")
        | t.SegmentRecords(CONFIG)
        | t.ReadBlocks()
        | t.MapBlocks(too_hard)
        | t.RunStages(CONFIG.stages)
        | t.ComputeMetrics()
    )
    found = collect(**(results | t.ToTables(batched=True)))
    assert sorted(row.record_id for row in found["failures"]) == ["bad", "ill"]
    for table in SCHEMAS.keys() - {"records"}:
        expected = plain_table(archive / "out", table).filter(pa.compute.field("record_id") == "well")
        assert {batch.schema for batch in found[table]} == {SCHEMAS[table]}
        assert in_order(pa.concat_tables(found[table])) == in_order(expected), table


def test_files_with_one_name_fail_unless_a_root_tells_them_apart(archive):
    paths = new_pipeline() | beam.Create([archive / "in/well", archive / "twin/well"])
    clashing, rooted = paths | t.AnalyseRecords(), paths | "Rooted" >> t.AnalyseRecords(root=archive)
    found = collect(clashing=clashing.failures, rooted=rooted.records)
    assert ["shares the record id 'well'" in row.error for row in found["clashing"]] == [True, True]
    assert sorted((row.record_id, row.status) for row in found["rooted"]) == [
        ("in/well", "ok"),
        ("twin/well", "ok"),
    ]


def test_a_table_costs_nothing_until_it_is_asked_for(caplog):
    pipeline = new_pipeline()
    tables = pipeline | beam.Create(["a"]) | t.AnalyseRecords()
    before = set(pipeline.applied_labels)
    assert tables.st is tables["st"]
    assert not any(".st" in label for label in before)
    assert any(".st" in label for label in pipeline.applied_labels)
    with pytest.raises(AttributeError, match="no table 'episode', only records"):
        _ = tables.episode
    assert caplog.messages == []


def test_wrong_arguments_are_refused_at_once():
    with pytest.raises(UsageError, match="needs a Config"):
        t.AnalyseRecords("holter")
    with pytest.raises(UsageError, match=r"begin with beam\.Create"):
        _ = new_pipeline() | t.AnalyseRecords()
    with pytest.raises(UsageError, match="did you mean 'episodes'"):
        t.row_type("episode")
