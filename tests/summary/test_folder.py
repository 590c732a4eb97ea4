"""What is safe in the summary's folder, and in the output folder that it is made from."""

import itertools
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import ecgflow
from ecgflow.errors import StorageError, UsageError
from support.drawn import by_hand, column_in, drawn, rows_in, steps, write_out
from support.outs import contents_of, failing_write


def visible_files(folder):
    return {
        path.relative_to(folder): md5
        for path, md5 in contents_of(folder).items()
        if "_summary" not in path.parts
    }


def test_a_second_summary_leaves_nothing_of_the_first_and_keeps_the_users_files(summarised):
    summarised(by_hand("first"), by_hand("second"), diary="record,time\nfirst,23:40")
    Path("sum/notes.txt").write_text("mine")
    Path("sum/leads/.DS_Store").write_text("the system's")
    shutil.rmtree("out")
    summarised(by_hand("third"))
    summarised_again = {
        table: set(column_in("sum", table, "record_id")) for table in ("endpoints", "hourly", "diary")
    }
    assert summarised_again == {"endpoints": {"third"}, "hourly": {"third"}, "diary": set()}
    assert not [file for file in contents_of("sum") if b'"second"' in file.read_bytes()]
    assert (Path("sum/notes.txt").read_text(), len(contents_of("sum"))) == ("mine", 10 + 2)


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(
    "path",
    ["endpoints.csv", "index.html", "leads/leads.parquet", "hourly/mine.parquet", "_summary/files.json"],
)
def test_a_users_file_or_edit_is_never_written_over(summarised, path, is_first):
    write_out("out") if is_first else summarised()
    Path("sum", path).parent.mkdir(parents=True, exist_ok=True)
    Path("sum", path).write_text("mine")
    before = contents_of(".")
    with pytest.raises(UsageError, match=path):
        ecgflow.summarise("out", "sum")
    assert contents_of(".") == before


def test_nor_is_an_edit_that_is_made_meanwhile(summarised):
    summarised(by_hand())
    with pytest.raises(UsageError, match=r"endpoints\.csv"):
        ecgflow.summarise("out", "sum", progress=lambda *_: Path("sum/endpoints.csv").write_text("mine"))
    assert (Path("sum/endpoints.csv").read_text(), len(contents_of("sum"))) == ("mine", 10)


@pytest.mark.parametrize("output", ["out", "out/trend", "out/report/study"])
def test_the_tables_own_folders_are_refused(summarised, output):
    with pytest.raises(UsageError, match="a folder of its own"):
        ecgflow.summarise(write_out("out"), output)


def test_a_kill_at_any_write_mixes_no_old_file_with_a_new_one_and_the_next_call_mends_it(tmp_path):
    old_out, new_out = (write_out(tmp_path / name, drawn(name, [steps(60)])) for name in ("x", "y"))
    for out, name in (old_out, "old"), (new_out, "new"):
        ecgflow.summarise(out, tmp_path / name)
    old, new = visible_files(tmp_path / "old"), visible_files(tmp_path / "new")
    for nth in itertools.count():
        folder = shutil.copytree(tmp_path / "old", tmp_path / str(nth))
        with failing_write(nth, is_kill=True) as struck, suppress(StorageError):
            ecgflow.summarise(new_out, folder)
        found = visible_files(folder)
        assert found.items() <= old.items() or found.items() <= new.items()
        assert found in (old, new) or not rows_in(folder, "endpoints")
        if not struck:
            break
        ecgflow.summarise(new_out, folder)
        assert (visible_files(folder), len(contents_of(folder))) == (new, 10)
    assert found == new and nth > 3 * len(new)


@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(file.read_bytes()[:-9])])
def test_a_damaged_file_costs_only_the_records_of_its_shard(summarised, damage):
    damage(write_out("out", by_hand("a"), by_hand("b")) / "trend/000000-00000000.parquet")
    summary = ecgflow.summarise("out", "sum")
    found = summary.endpoints.select(["repeat", "n_events"]).to_pydict()
    assert found == {"repeat": [["damaged"], []], "n_events": [None, 3]}
    assert "trend/000000-00000000.parquet" in summary.warnings[0]


def test_everything_may_be_in_s3(summarised, s3):
    expected = summarised(by_hand("a"), by_hand("b"), manifest="record,arm\na,1\nb,2").endpoints
    storage, top = ecgflow.Storage(), s3.bucket()
    ecgflow.summarise("out", s3.bucket())  # at the top of a bucket
    for file in [Path("manifest.csv"), *contents_of("out")]:
        storage.put(f"{top}/{file}", file.read_bytes())
    for _ in range(2):
        summary = ecgflow.summarise(f"{top}/out", f"{top}/sum", manifest=f"{top}/manifest.csv")
        assert summary.endpoints == expected
    stored = {file.url.removeprefix(f"{top}/"): storage.read(file.url) for file in storage.list(f"{top}/sum")}
    assert stored.keys() == set(map(str, contents_of("sum")))
    assert stored["sum/hourly.csv"] == Path("sum/hourly.csv").read_bytes()
