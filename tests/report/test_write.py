import json
import re
import shutil

import pytest

import ecgflow
from ecgflow.pipelines.cli import main
from ecgflow.report.file_names import page_name
from ecgflow.report.write import write_report
from support.jobs import run

NIGHT_PAGE = f"report/{page_name('night')}"


def page_data(html, name="chart-data"):
    return json.loads(re.search(f'<script id="{name}".*?>(.*?)</script>', html)[1])


def assert_same_but_for_the_source(without, whole):
    """An event keeps its beats, but they are means from the tables."""
    assert without | {"figures": None} == whole | {"figures": None}
    assert {name: list(figure) for name, figure in without["figures"].items()} == {"0": ["beats"]}
    assert "strip" in whole["figures"]["0"] and all(whole["figures"]["0"]["beats"]["is_own_window"])
    assert not any(without["figures"]["0"]["beats"]["is_own_window"])


def shorten(header):
    header.write_text(header.read_text().replace(" 300000 ", " 200000 "))


@pytest.mark.parametrize(
    ("name", "harm", "cause"),
    [
        ("night.hea", lambda file: file.unlink(), "night.hea"),
        ("night.dat", lambda file: file.unlink(), "night.dat"),
        ("night.hea", shorten, "has changed since the run"),
    ],
)
def test_trends_and_beats_still_show_when_the_source_is_out_of_reach(
    reported, tmp_path, capsys, name, harm, cause
):
    file, out = reported / "archive" / name, shutil.copytree(reported / "out", tmp_path / "out")
    kept = shutil.copy2(file, tmp_path)
    harm(file)
    try:
        assert main(["report", str(out)]) == 0
    finally:
        shutil.copy2(kept, file)
    before, after = ((folder / NIGHT_PAGE).read_text() for folder in (reported / "out", out))
    data, data_before = page_data(after), page_data(before)
    assert_same_but_for_the_source(data, data_before)
    assert page_data(after, "beat-data") == page_data(before, "beat-data") is not None
    assert cause in after and cause in capsys.readouterr().err


def test_a_report_in_s3_equals_the_one_on_disk_and_drops_stale_pages(reported, s3):
    archive, out = s3.bucket(copy_of=reported / "archive"), s3.bucket()
    run(f"{archive}/night.hea", out)
    stale = s3.path(out) / "report" / page_name("gone")
    stale.parent.mkdir(parents=True)
    stale.write_text("old")
    assert main(["report", out]) == 0
    on_disk = (reported / "out" / NIGHT_PAGE).read_text().replace(str(reported / "archive"), archive)
    assert (s3.path(out) / NIGHT_PAGE).read_text() == on_disk
    assert page_name("night") in (s3.path(out) / "report/index.html").read_text()
    assert not stale.exists()


def test_no_figures_leaves_out_only_what_needs_the_source(reported, tmp_path):
    out = shutil.copytree(reported / "out", tmp_path / "out")
    assert main(["report", str(out), "--no-figures"]) == 0
    without, whole = (page_data((folder / NIGHT_PAGE).read_text()) for folder in (out, reported / "out"))
    assert_same_but_for_the_source(without, whole)


def test_files_of_ecg_go_when_stale_or_forgotten_and_a_users_files_stay(study, tmp_path, monkeypatch, capsys):
    out = shutil.copytree(study, tmp_path / "out")
    monkeypatch.setattr("ecgflow.report.ecg_files._BYTES_IN_PAGE", 0)
    write_report(out)
    with_strips = set((out / "report/ecg").iterdir())
    (mine := out / "report/ecg/ann_mine.html").write_text("mine")
    write_report(out, figures=False)
    without = set((out / "report/ecg").iterdir()) - {mine}
    assert len(with_strips) == len(without) == 2 and with_strips.isdisjoint(without)
    ecgflow.forget(out, "ann")
    assert (
        sorted(file.name[:3] for file in (out / "report/ecg").iterdir()) == ["Zo_", "ann"] and mine.exists()
    )
    (frame := out / "report/ecgflow-review.html").write_text("mine")
    assert main(["report", str(out)]) == 2 and frame.name in capsys.readouterr().err
    ecgflow.forget(out, "=Zoë")
    assert frame.read_text() == "mine"


def test_a_folder_without_tables_is_wrong_usage(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "holds no tables" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_page_names_are_distinct_on_any_disk_and_stay_in_their_folder():
    ids = ["a/b", "a-b", "A/B", "../a/b", "é", "è", "x" * 400, "y" + "x" * 400]
    pages = {page_name(record_id).lower() for record_id in ids}
    assert len(pages) == len(ids)
    assert all(page.count("/") == 1 and len(page) < 80 for page in pages)
