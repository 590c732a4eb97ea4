import pyarrow.compute as pc
import pytest

from ecgflow.errors import UsageError
from ecgflow.results.output import parquet
from ecgflow.results.output.reader import open_tables, stored_config
from ecgflow.storage.files import Storage
from support.jobs import KEYS, SHORT_BLOCKS, plain_table, run, write_archive


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reader")
    (write_archive(folder / "archive", duration_s=1800) / "broken.hea").write_text("not a header")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parquet, "_GROUP_ROWS", 1000)
        run(folder / "archive", folder / "out")
    return folder / "out"


def test_whole_tables(out):
    tables = open_tables(out)
    for table, key in KEYS.items():
        assert getattr(tables, table).sort_by([(column, "ascending") for column in key]) == plain_table(
            out, table
        )
    assert stored_config(out) == SHORT_BLOCKS


def test_a_part_is_read_without_the_rest(out, monkeypatch):
    tables, fetched, read = open_tables(out), [], Storage.read
    monkeypatch.setattr(Storage, "read", lambda *arguments: fetched.append(read(*arguments)) or fetched[-1])
    found = tables.read("st", "b", start_s=600, stop_s=660)
    wanted = (pc.field("record_id") == "b") & (pc.field("time_s") >= 600) & (pc.field("time_s") < 660)
    assert found.sort_by("lead") == plain_table(out, "st").filter(wanted)
    assert found.num_rows > 100
    assert sum(map(len, fetched)) < min((out / "st").iterdir()).stat().st_size / 2
    assert tables.read("trend", "a", ["time_s"], 5, 25).sort_by("time_s").to_pydict() == {
        "time_s": [5, 5, 15, 15]
    }
    assert tables.read("beats", "broken").num_rows == 0


def test_wrong_names_get_the_nearest(out, tmp_path):
    with pytest.raises(UsageError, match="did you mean 'beats'"):
        open_tables(out).read("beat")
    with pytest.raises(UsageError, match="did you mean 'st_level_uv'"):
        open_tables(out).read("st", columns=["st_level"])
    with pytest.raises(UsageError, match="did you mean 'broken'"):
        open_tables(out).waveforms("borken")
    with pytest.raises(UsageError, match="holds no tables"):
        open_tables(tmp_path)
