import numpy as np
import pytest

from ecgflow.errors import RecordError, UsageError
from ecgflow.notebook import analyse
from support.jobs import KEYS, SHORT_BLOCKS, plain_table, run, simulated_uv, write_record


@pytest.mark.parametrize("given", ["path", "array"])
def test_one_call_gives_the_tables_of_the_pipeline(tmp_path, given):
    path = write_record(tmp_path / "array", duration_s=900, depression_uv=300)
    run(path, tmp_path / "out")
    if given == "path":
        tables = analyse(path, config=SHORT_BLOCKS)
    else:
        tables = analyse(simulated_uv(0, 900, 300).round(), 250, lead_names=["II", "V5"], config=SHORT_BLOCKS)
    assert tables.episodes.num_rows > 0
    for table, key in KEYS.items():
        found = getattr(tables, table).sort_by([(column, "ascending") for column in key])
        columns = [column for column in found.column_names if column != "source" or given == "path"]
        assert found.select(columns).equals(plain_table(tmp_path / "out", table).select(columns)), table


def test_one_lead_and_a_preset():
    tables = analyse(simulated_uv(0, 30)[0], 250, preset="augustyniak")
    assert tables.records["n_leads"].to_pylist() == [1]
    assert tables.beats.num_rows == pytest.approx(35, abs=5)


def test_mistakes_are_named(tmp_path):
    with pytest.raises(UsageError, match="sampling rate"):
        analyse(np.zeros(1000))
    with pytest.raises(UsageError, match="did you mean 'holter'"):
        analyse(np.zeros(1000), 250, preset="holtr")
    (tmp_path / "bad.hea").write_text("not a header")
    with pytest.raises(RecordError, match=r"bad\.hea"):
        analyse(tmp_path / "bad")
