"""`ecgflow episodes --review`, on files as people save them."""

import json
import shutil

import pandas as pd
import pytest

import ecgflow
from ecgflow.errors import StorageError, UsageError
from ecgflow.pipelines.cli import main
from ecgflow.pipelines.episodes import redetect_episodes
from ecgflow.report.write import write_report
from ecgflow.review.correction import Correction
from ecgflow.review.files import Review, within_record
from support.jobs import assert_same_tables, files_in, plain_table, run, write_record

HEADER = "record,lead,onset_s,end_s,action,reviewer,note\n"
ROWS = "a,,300,540,reject,Zoë,'=1+1\nb,V5,50,110.5,add,Zoë,\nb,,300,540,accept,Zoë,\n"
CONFIG = ecgflow.Config()


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """`out` has an event in one lead of `a`, and in both of `b`, in two shards. `new` is it after `ROWS`."""
    folder = tmp_path_factory.mktemp("review")
    for seed, name in enumerate("ab"):
        write_record(folder / "archive" / name, seed, duration_s=900, depression_uv=300)
        run(folder / "archive", folder / "out", CONFIG)
    (folder / "review.csv").write_text(HEADER + ROWS)
    redetect_episodes(folder / "out", folder / "new", review=folder / "review.csv")
    return folder


@pytest.fixture
def new(made, tmp_path):
    return shutil.copytree(made / "new", tmp_path / "new")


def apply(made, new, *texts):
    files = [new.parent / str(number) / "review.csv" for number in range(len(texts))]
    for file, text in zip(files, texts, strict=True):
        file.parent.mkdir(exist_ok=True)
        file.write_text(HEADER + text)
    return main(["episodes", str(made / "out"), "-o", str(new), "--review", *map(str, files)])


def test_the_tables_and_the_summary_follow(made, tmp_path):
    tables = ecgflow.open_tables(made / "new")
    assert tables.episodes["review"].to_pylist() == ["accepted", "added", "accepted"]
    assert tables.rejected_episodes == plain_table(made / "new", "rejected_episodes")
    (rejected,) = tables.rejected_episodes.to_pylist()
    assert (rejected["record_id"], rejected["reviewer"]) == ("a", "Zoë")
    assert json.loads(tables.records["corrections"][0].as_py())[0]["note"] == "=1+1"
    before, after = (tmp_path / "out", tmp_path / "new")
    for folder in before, after:
        ecgflow.summarise(made / folder.name, folder)
    old, now = (pd.read_parquet(folder / "endpoints") for folder in (before, after))
    assert (list(old.n_events), list(now.n_events)) == ([1, 1], [0, 2])
    assert (list(old.n_unreviewed), list(now.n_unreviewed)) == ([1, 1], [0, 0])
    assert list(now.st_burden_s) == pytest.approx([0, old.st_burden_s[1] + 60.5])
    for folder, n_unreviewed in (before, 2), (after, 0):
        assert f"Not reviewed</dt><dd>{n_unreviewed}<" in (folder / "index.html").read_text()
    deepest_uv = [pd.read_parquet(folder / "leads").deepest_depression_uv[0] for folder in (before, after)]
    assert deepest_uv[0] > 250 and deepest_uv[1] < 60


def test_the_new_folder_follows_the_file_and_out_never_changes(made, new, capsys):
    before, written, opened = files_in(made / "out"), files_in(new), ecgflow.open_tables(new)
    assert apply(made, new, ROWS) == 0 and files_in(new) == written
    assert apply(made, new, ROWS.replace("reject", "accept")) == 0
    printed = capsys.readouterr().out
    assert "1 done, 1 already done" in printed and "no longer given: a: review.csv, row 2 (reject" in printed
    assert plain_table(new, "episodes")["review"].to_pylist() == ["accepted"] * 2 + ["added", "accepted"]
    assert plain_table(new, "rejected_episodes").num_rows == 0
    with pytest.raises(StorageError, match="corrected"):
        opened.read("episodes", "a")
    assert apply(made, new, "") == 0
    assert_same_tables(new, made / "out")
    assert files_in(made / "out") == before


def test_a_report_that_the_tables_have_outgrown_is_named(made, new, capsys):
    write_report(new, figures=False)
    for rows, is_named in (ROWS, False), (ROWS.replace("110.5", "120"), True):
        apply(made, new, rows)
        assert ("index.html shows the tables as they were" in capsys.readouterr().out) == is_named


def test_a_second_worksheet_is_not_passed_over(tmp_path):
    rows = pd.DataFrame({"record": ["a"], "onset_s": [0], "end_s": [9], "action": ["rest"]})
    for name, second in ("one.xlsx", rows[:0]), ("two.xlsx", rows):
        with pd.ExcelWriter(tmp_path / name) as book:
            second.to_excel(book, sheet_name="Al", index=False)
            rows.to_excel(book, sheet_name="Zoë", index=False)
    assert read(tmp_path / "one.xlsx") == [Correction(None, 0, 9, "rest")]
    with pytest.raises(UsageError, match=r"two\.xlsx has a column called record in worksheets 1 and 2"):
        read(tmp_path / "two.xlsx")


def test_two_files_that_disagree_are_named_with_their_rows(made, new, capsys):
    assert apply(made, new, ROWS, "c,,1,2,add,,\nb,,1,2,,,\na,II,400,400,accept,Al,\n") == 3
    *_, no_record, no_action, contradiction, _ = capsys.readouterr().out.splitlines()
    assert "1/review.csv, row 2" in no_record and "no record 'c'" in no_record
    assert "1/review.csv, row 3 has no action" in no_action
    assert "0/review.csv, row 2 (reject" in contradiction and "1/review.csv, row 4 (accept" in contradiction


def test_nothing_takes_the_corrections_away_by_accident(made, new, tmp_path):
    written = files_in(new)
    with pytest.raises(UsageError, match="give --review again"):
        redetect_episodes(made / "out", new)
    with pytest.raises(UsageError, match="which a run would lose"):
        run(made / "archive", new, CONFIG)
    assert files_in(new) == written
    redetect_episodes(new, tmp_path / "further")
    assert_same_tables(tmp_path / "further", new)


def test_a_lost_file_of_rejected_episodes_is_noticed_and_made_again(made, new):
    min((new / "rejected_episodes").iterdir(), key=lambda file: file.stem == "empty").unlink()
    with pytest.raises(StorageError, match="is missing"):
        ecgflow.open_tables(new).read("rejected_episodes")
    assert apply(made, new, ROWS) == 0
    assert_same_tables(new, made / "new")


def test_a_forgotten_record_takes_its_corrections_along(new):
    ecgflow.forget(new, ["a"])
    assert plain_table(new, "rejected_episodes").num_rows == 0
    assert plain_table(new, "records")["record_id"].to_pylist() == ["b"]


def test_from_and_to_s3(made, s3):
    top = s3.bucket(copy_of=made)
    redetect_episodes(f"{top}/out", new := s3.bucket(), review=f"{top}/review.csv")
    assert_same_tables(s3.path(new), made / "new")


def read(file):
    corrections, warnings = Review([file], ecgflow.Storage()).by_record([("a", str(file.parent / "x/a.hea"))])
    assert not warnings
    return within_record(corrections["a"], [(0, "II"), (1, "V5")], 900)[0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + "a,1,50,110.5,add,Zoë,\na,,0,9,rest,,", "utf-8-sig"),
        (HEADER + "x/a.hea,1.0,50.0,110.5,add,Zoë,\na,,0,9,rest,,\na,all,0,9,rest,,", "utf-16"),
        (
            "Action;Record;Onset (s);End (s);Lead;Reviewer\r\n"
            "Added ;a;50;110,5; v5;Zoë\r\nREST;a;0;9;;\r\n;;;;;",
            "cp1252",
        ),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "r.csv").write_bytes(text.encode(encoding))
    assert read(tmp_path / "r.csv") == [
        Correction(1, 50, 110.5, "add", "Zoë"),
        Correction(None, 0, 9, "rest"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "a,,1,2,acept,,", "row 2: action 'acept' is none of accept, reject"),
        (HEADER + "a,,1,2,add,,\na,,9,2,reject,,", "row 3: end_s '2' must be later"),
        (HEADER + "a,,2,2,exclude,,", "row 2: end_s '2' must be later"),
        (HEADER + "a,,,2,add,,", "row 2: onset_s '' must be a time"),
        (HEADER + "a,,-1,2,add,,", "row 2: onset_s '-1' must be a time"),
        (HEADER + "a,,10:05,10:09,add,,", "row 2: onset_s '10:05' is not a plain number"),
        ("record,onset_s,end_s\na,1,2", "no column called action"),
        ("record,channel,onset_s,end_s,action\na,1,1,2,reject", "no column called lead"),
    ],
)
def test_a_row_that_cannot_be_read_stops_all_before_any_writing(made, tmp_path, text, message):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(UsageError, match=rf"r\.csv.*{message}"):
        redetect_episodes(made / "out", tmp_path / "new", review=tmp_path / "r.csv")
    assert not (tmp_path / "new").exists()
