"""The pages as a reader meets them, in headless Chromium."""

import datetime as dt
import re
import shutil
import sys

import numpy as np
import pyarrow as pa
import pytest
from playwright.sync_api import expect
from report.driving import drag, open_changed, point_at, press, ready, visit

from ecgflow.report.clock import Clock
from ecgflow.report.index_page import index_page
from ecgflow.report.write import write_report
from ecgflow.results.output.reader import open_tables
from ecgflow.results.tables.columns import rows_table, with_columns
from ecgflow.results.tables.schemas import EMPTY, RECORDS, RHYTHMS
from support.released import unpack


def open_index(page, folder):
    page.goto((folder / "out/report/index.html").as_uri())


def open_record(page, folder, name):
    open_index(page, folder)
    page.get_by_role("link", name=name, exact=True).click()
    ready(page)


def names(page):
    return [text.strip() for text in page.locator("#records tbody .name").all_inner_texts()]


def span_s(page, element):
    ground, box = page.locator("#chart .lead .ground").first.bounding_box(), element.bounding_box()
    return [1200 * (box["x"] + part - ground["x"]) / ground["width"] for part in (0, box["width"])]


def drawn_level_uv(figure, role):
    """Where the ST point is drawn. It must lie on the drawn beat, 80 ms after the J point."""
    points = figure.locator(f"g.{role} .point")
    assert points.all_text_contents() == ["ISO", "J", "ST"]
    x, y = ([float(point.get_attribute(axis)) for point in points.all()] for axis in ("cx", "cy"))
    assert 40 * (x[2] - x[1]) == pytest.approx(80, abs=4)
    trace = np.array(re.findall(r"-?[\d.]+", figure.locator(f"g.{role} .trace").get_attribute("d")), float)
    assert np.interp(x[2], trace[::2], trace[1::2]) == pytest.approx(y[2], abs=0.02)
    return -1000 * y[2] / float(figure.locator(".gain").text_content().removesuffix(" mm/mV"))


def test_the_index_sorts_filters_and_shows_why_a_record_failed(page, reported, odd_name):
    open_index(page, reported)
    assert names(page)[0] == "night"
    assert re.search(r"<i>broken.*absent\.dat", page.inner_text("#failures"))
    page.get_by_role("button", name="Length").click()
    assert names(page) == ["night", "flat", odd_name, "<i>broken"]
    page.get_by_role("button", name="Length").click()
    assert names(page) == [odd_name, "flat", "night", "<i>broken"]
    page.select_option("#show", "failed")
    assert names(page) == ["<i>broken"]
    page.select_option("#show", "")
    page.fill("#search", odd_name)
    assert names(page) == [odd_name]
    assert page.locator("#records b, #records i").count() == 0


def test_the_index_shows_events_burden_a_day_rhythms_and_warnings(page, tmp_path):
    row = {
        "source": "s",
        "status": "ok",
        "analysable_fraction": 0.5,
        "duration_s": 43_200,
        "methods_version": 2,
    }
    rows = [
        row | {"record_id": "a", "n_events": 7, "st_burden_s": 600, "st_burden_s_per_day": 2400},
        row | {"record_id": "b", "af_burden_s": 3900, "warnings": ["A high-pass."]},
        row | {"record_id": "c", "longest_pause_s": 3.2, "source": "https://me:hunter2@host/c"},
        row | {"record_id": "d", "status": "failed", "error": "https://me:hunter2@host/d is absent"},
    ]
    spans = [
        {"record_id": "c", "kind": kind, "onset_s": 1, "end_s": 9, "n_beats": 9} for kind in ("vt", "vt")
    ]
    html = index_page(rows_table(RECORDS, rows), EMPTY["episodes"], rows_table(RHYTHMS, spans))
    assert "hunter2" not in html
    (tmp_path / "index.html").write_text(html, encoding="utf-8")
    page.goto((tmp_path / "index.html").as_uri())
    head, *lines = (
        row.locator("th, td").all_inner_texts()
        for row in page.locator("#records :is(thead tr, tr[class])").all()
    )
    a, b, c = (dict(zip(head, (" ".join(cell.split()) for cell in line), strict=True)) for line in lines[:3])
    assert (a["Events"], a["ST burden"], a["Burden a day"]) == ("7", "10 min 00 s", "40 min 00 s")
    assert (b["ST burden"], b["Fibrillation"]) == ("not measured", "1 h 05 min")
    assert page.inner_text(".warnings + tr").strip() == "A high-pass."
    assert (c["Longest pause"], c["Rhythms"]) == ("3.2 s", "VT")
    for kind, name in {"af": "b", "warnings": "b", "ventricular": "c", "pause": "c"}.items():
        page.select_option("#show", kind)
        assert names(page) == [name]


def test_without_scripts_the_index_still_lists_every_record(browser, reported):
    tab = browser.new_page(offline=True, java_script_enabled=False)
    open_index(tab, reported)
    assert tab.locator("td.name:visible").count() == 4
    tab.close()


def test_ten_thousand_records_keep_one_page_in_the_document(page, tmp_path):
    row = {"source": "s", "status": "ok", "analysable_fraction": 1.0}
    rows = [{**row, "record_id": f"r{i}", "duration_s": 10.0 + i} for i in range(10_000)]
    html = index_page(pa.Table.from_pylist(rows, RECORDS), EMPTY["episodes"], EMPTY["rhythms"])
    (tmp_path / "index.html").write_text(html, encoding="utf-8")
    page.goto((tmp_path / "index.html").as_uri())
    page.get_by_role("button", name="Length").click()
    page.click("#next")
    assert names(page) == [f"r{i}" for i in range(9899, 9799, -1)]
    page.fill("#search", "R4321")
    assert names(page) == ["r4321"]


def test_names_stay_text(page, reported, odd_name):
    open_record(page, reported, odd_name)
    assert page.inner_text("h1") == odd_name
    assert "</script><b>V5" in page.text_content("#chart")
    page.hover("#chart")
    assert "</script><b>V5" in page.inner_text("#readout")
    assert page.locator("h1 *, [onclick], i").count() == 0


def test_trends_run_by_the_clock_with_episodes_and_unusable_spans_in_their_place(page, reported):
    open_record(page, reported, "night")
    assert {"23:56", "00:00", "+1 d"} <= set(page.locator("#chart .time").all_text_contents())
    first, second = page.locator("#chart .lead").all()
    episode = open_tables(reported / "out").episodes.sort_by("lead").to_pylist()[0]
    assert span_s(page, first.locator(".span")) == pytest.approx(
        [episode["onset_s"], episode["end_s"]], abs=3
    )
    for part in ".level", ".reference", ".uncertainty":
        assert span_s(page, first.locator(part)) == pytest.approx([0, 1200], abs=30)
    assert span_s(page, second.locator(".unusable")) == pytest.approx([900, 1020], abs=15)
    point_at(page, 960)
    assert "aVF no level: flat" in page.inner_text("#readout")

    page.mouse.down()
    point_at(page, 600)
    page.mouse.up()
    ticks = page.locator("#chart .time").all_text_contents()
    assert "00:08:00" in ticks and "00:04:00" not in ticks
    page.click("#whole")
    assert "23:56" in page.locator("#chart .time").all_text_contents()
    for series in "deviation", "slope", "t_wave", "qrs":
        page.select_option("#series", series)
        assert span_s(page, first.locator(".level")) == pytest.approx([0, 1200], abs=30)


def test_pointing_at_the_trend_shows_that_moments_beat_from_the_tables(page, reported, tmp_path):
    open_changed(page, reported / "out", "night", tmp_path)
    trend = open_tables(reported / "out").read("trend", "night").to_pylist()
    for time_s in 195, 555, 615:
        point_at(page, time_s)
        windows = sorted((row for row in trend if row["time_s"] == time_s), key=lambda row: row["lead"])
        for figure, window in zip(page.locator("#readout figure").all(), windows, strict=True):
            assert drawn_level_uv(figure, "beat") == pytest.approx(window["st_level_uv"], abs=15)
            assert drawn_level_uv(figure, "reference") == pytest.approx(window["st_reference_uv"], abs=15)
    page.mouse.click(*page.locator("#held").evaluate("e => [e.getBoundingClientRect().x, 600]"))
    before = page.inner_text("#readout .now b")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#readout .now b")[:8] > before[:8]


def test_an_event_has_its_leads_together_with_beats_an_episode_apart_and_a_strip(page, reported):
    open_record(page, reported, "night")
    tables = open_tables(reported / "out")
    assert page.locator("#events tbody tr").count() == tables.events.num_rows == 1
    assert page.locator("#events .lead").count() == tables.episodes.num_rows
    assert "100 µV or more from the reference for 30 s" in page.inner_text("#overview")
    card = page.locator("#event-0")
    v5, _ = card.locator(".beats figure").all()
    assert drawn_level_uv(v5, "beat") - drawn_level_uv(v5, "reference") == pytest.approx(-300, abs=40)
    assert card.locator(".course.depression").count() >= 1
    raw, clean = (
        card.locator(f"path.{role}").first.evaluate("p => p.getTotalLength()") for role in ("raw", "clean")
    )
    assert 250 < clean < raw
    assert page.locator("#rhythms .strip .paper").count() >= 2


def test_events_are_stepped_through_or_all_shown(page, reported, tmp_path):
    def three_events(episodes):
        row = episodes.sort_by("lead").to_pylist()[0]
        others = [
            row | {"onset_s": at, "peak_s": at + 25, "end_s": at + 60, "peak_deviation_uv": -110}
            for at in (100, 1100)
        ]
        return pa.Table.from_pylist([row, *others], episodes.schema)

    def shown():
        return [card.get_attribute("id") for card in page.locator("article:visible:has(.course)").all()]

    open_changed(page, reported / "out", "night", tmp_path, episodes=three_events)
    assert shown() == ["event-1"]
    page.click("#next")
    assert shown() == ["event-2"] and page.is_disabled("#next") and page.url.endswith("#event-2")
    page.click("#chart [data-card='0']")
    assert shown() == ["event-0"] and page.get_attribute("#events .held", "data-card") == "0"
    page.click("#events a[href='#event-1']")
    page.wait_for_selector("#event-1")
    page.check("#all")
    assert shown() == ["event-0", "event-1", "event-2"]


def test_rhythms_lie_along_the_trend_and_explain_a_missing_level(page, reported, tmp_path):
    def without_level_in_the_run(trend):
        during = np.abs(trend["time_s"].to_numpy() - 130) < 30
        names = "st_level_uv", "st_deviation_uv"
        return with_columns(
            trend, **{name: np.where(during, np.nan, trend[name].to_numpy()) for name in names}
        )

    spans = [
        {"record_id": "night", "kind": kind, "onset_s": onset_s, "end_s": end_s, "n_beats": 9}
        for kind, onset_s, end_s in [("af", 800, 1100), ("vt", 100, 160)]
    ]
    rhythms = rows_table(RHYTHMS, spans)
    open_changed(
        page, reported / "out", "night", tmp_path, rhythms=lambda _: rhythms, trend=without_level_in_the_run
    )
    assert span_s(page, page.locator("#chart .mark.af")) == pytest.approx([800, 1100], abs=3)
    assert span_s(page, page.locator("#chart .mark.vt")) == pytest.approx([100, 160], abs=3)
    point_at(page, 130)
    assert re.search("Ventricular tachycardia.*V5 no level: VT", page.inner_text("#readout"), re.DOTALL)
    assert page.locator("#readout .paper").count() == 2 and page.locator("#readout .trace").count() == 0
    assert [row.locator("td").nth(6).inner_text() for row in page.locator("#hourly tbody tr").all()] == list(
        "101"
    )


def test_a_cards_beats_read_what_its_peak_says(page, study, tmp_path):
    episodes = open_tables(study).read("episodes", "ann").to_pylist()
    visit(page, study, "ann").check("#all")
    for row in episodes:
        figure = page.locator(f"#event-{row['event_id']} .beats figure").nth(row["lead"])
        assert drawn_level_uv(figure, "beat") == pytest.approx(row["peak_level_uv"], abs=6)
        assert drawn_level_uv(figure, "reference") == pytest.approx(row["reference_uv"], abs=7)
        assert Clock(None, dt.time(9)).time(row["peak_s"]) in figure.inner_text()
    assert "mean of 30 s" not in page.inner_text("#episodes")

    card = page.locator("#event-0")
    pens = card.locator(".course:not(.rates)").evaluate_all(
        "all => all.map((e) => getComputedStyle(e).stroke)"
    )
    assert len(set(pens)) == 2 and card.locator(".plot .legend li").all_inner_texts() == ["V5", "aVF"]
    assert "Beats: N normal" in card.locator(".strip").inner_text()
    grid, names = card.locator(".strip rect").bounding_box(), card.locator(".strip-lead").all()
    assert [(box := name.bounding_box())["x"] + box["width"] < grid["x"] for name in names] == [True, True]

    def later(averaged_beats):
        return with_columns(averaged_beats, time_s=averaged_beats["time_s"].to_numpy() + 20)

    def at_the_end(rows):
        return rows.from_pylist([episodes[0] | {"onset_s": 1150, "peak_s": 1199, "end_s": 1200}], rows.schema)

    open_changed(page, study, "ann", tmp_path, episodes=at_the_end, averaged_beats=later)
    assert re.search(
        r"peak 09:20:00.*Drawn .* This is a mean of 30 s", page.inner_text("#event-0"), re.DOTALL
    )


def test_everything_listed_has_its_ecg_also_from_a_file_beside_the_page(page, study, tmp_path, monkeypatch):
    monkeypatch.setattr("ecgflow.report.ecg_files._BYTES_IN_PAGE", 0)
    monkeypatch.setattr("ecgflow.report.ecg_files._BYTES_A_FILE", 0)
    out = shutil.copytree(study, tmp_path / "out")
    write_report(out)
    visit(page, out, "ann")
    pauses = open_tables(out).read("rhythms", "ann").sort_by([("onset_s", "descending")]).to_pylist()
    for button, row in zip(page.locator(".pause [data-figure]").all(), pauses, strict=True):
        button.click()
        start = Clock(None, dt.time(9)).time(int((row["onset_s"] + row["end_s"]) / 2 - 5))
        page.wait_for_selector(f".pause .strip:has(.extent):has-text('from {start}')")
    page.evaluate(
        "() => { print = () => (document.title = document.querySelectorAll('article .strip rect').length); }"
    )
    page.click("#print")
    page.wait_for_function("() => document.title === '3'")


def test_the_keys_the_card_and_the_address_follow_the_reader(page, study):
    def held():
        page.mouse.move(0, 0)
        return page.inner_text("#readout .now b")[:8]

    visit(page, study, "ann", "#event-0")
    drag(page, 1000, 1100)
    press(page, "ArrowRight")
    assert "09:17:30" < held() < "09:18:20"
    page.click("#hourly tbody tr")
    before = held()
    press(page, "ArrowRight")
    page.focus("#series")
    press(page, "ArrowRight", "s", "Escape", "ArrowRight")
    assert (before, held(), page.input_value("#series")) == ("09:00:05", "09:01:35", "level")
    press(page, "Shift+ArrowRight", "ArrowRight", "ArrowRight", "ArrowRight")
    assert page.url.endswith("#event-1") and page.get_attribute("article:visible", "id") == "event-1"


def test_after_back_the_controls_are_applied(page, reported):
    visit(page, reported / "out").select_option("#show", "episodes")
    page.fill("#search", "nig")
    page.get_by_role("link", name="night").click()
    page.wait_for_selector("#chart svg")
    page.select_option("#series", "slope")
    page.go_back()
    expect(page.locator("#count")).to_have_text("1–1 of 1")
    assert (page.input_value("#show"), page.input_value("#search")) == ("episodes", "nig")
    page.go_forward()
    expect(page.locator("#chart")).to_contain_text("ST slope")
    assert page.input_value("#series") == "slope"


@pytest.mark.skipif(sys.platform != "linux", reason="the old run read its archive through /proc")
def test_a_record_of_the_first_methods_shows_its_event_with_beats_from_the_source(
    page, tmp_path, monkeypatch
):
    monkeypatch.chdir(unpack(tmp_path))
    write_report(shutil.copytree("finished", "out"))
    open_record(page, tmp_path, "a")
    assert "earlier release" in page.inner_text(".notice")
    first = page.locator("#event-0 .beats figure").first
    assert drawn_level_uv(first, "beat") - drawn_level_uv(first, "reference") == pytest.approx(-300, abs=50)
    assert page.locator("#event-0 .strip .paper").count() == 1


def test_a_flat_record_does_not_claim_to_be_free_of_episodes(page, reported):
    open_record(page, reported, "flat")
    assert "could not be measured" in page.inner_text("main")
    assert "elapsed" in page.text_content("#chart")
