"""The pages as a reader meets them, in headless Chromium."""

import re

import pyarrow as pa
import pytest

from ecgflow.output.reader import open_tables
from ecgflow.report.index_page import index_page
from ecgflow.tables.schemas import EPISODES, RECORDS


def open_index(page, folder):
    page.goto((folder / "out/report/index.html").as_uri())


def open_record(page, folder, name):
    open_index(page, folder)
    page.get_by_role("link", name=name, exact=True).click()
    page.wait_for_selector("#chart svg")


def names(page):
    return [text.strip() for text in page.locator("#records tbody .name").all_inner_texts()]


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


def test_without_scripts_the_index_still_lists_every_record(browser, reported):
    tab = browser.new_page(offline=True, java_script_enabled=False)
    open_index(tab, reported)
    assert tab.locator("td.name:visible").count() == 4
    tab.close()


def test_ten_thousand_records_keep_one_page_in_the_document(page, tmp_path):
    row = {"source": "s", "status": "ok", "analysable_fraction": 1.0}
    rows = [{**row, "record_id": f"r{i}", "duration_s": 10.0 + i} for i in range(10_000)]
    html = index_page(pa.Table.from_pylist(rows, RECORDS), EPISODES.empty_table())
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
    assert page.locator("b, i").count() == 0


def test_trends_run_by_the_clock_with_episodes_and_unusable_spans_in_their_place(page, reported):
    open_record(page, reported, "night")
    assert {"23:56", "00:00", "+1 d"} <= set(page.locator("#chart .time").all_text_contents())
    first, second = page.locator("#chart .lead").all()
    ground = first.locator(".ground").bounding_box()

    def span_s(element):
        box = element.bounding_box()
        return [1200 * (box["x"] + part - ground["x"]) / ground["width"] for part in (0, box["width"])]

    episode = open_tables(reported / "out").episodes.sort_by("lead").to_pylist()[0]
    assert span_s(first.locator(".span")) == pytest.approx([episode["onset_s"], episode["end_s"]], abs=3)
    for part in ".level", ".reference", ".uncertainty":
        assert span_s(first.locator(part)) == pytest.approx([0, 1200], abs=30)
    off_x = ground["x"] + ground["width"] * 960 / 1200
    assert second.locator(".unusable").evaluate(
        "(path, x) => path.isPointInFill(new DOMPoint(x, 9))",
        float(first.get_attribute("x")) + off_x - ground["x"],
    )
    page.mouse.move(off_x, ground["y"] + 20)
    assert "aVF: unusable (flat)" in page.inner_text("#readout")

    page.mouse.down()
    page.mouse.move(ground["x"] + ground["width"] / 2, ground["y"] + 20)
    page.mouse.up()
    ticks = page.locator("#chart .time").all_text_contents()
    assert "00:08:00" in ticks and "00:04:00" not in ticks
    page.click("#whole")
    first.locator(".span").click()
    assert re.search(r"#episode-\d$", page.url)


def test_the_drawn_st_points_lie_on_the_drawn_beats_an_episode_apart(page, reported):
    open_record(page, reported, "night")
    card = page.locator(".episode", has_text="V5: depression")
    level_uv = {}
    for role in "reference", "peak":
        points = card.locator(f".beats g.{role} .point")
        assert points.all_text_contents() == ["ISO", "J", "ST"]
        x, y = ([float(point.get_attribute(axis)) for point in points.all()] for axis in ("cx", "cy"))
        assert 40 * (x[2] - x[1]) == pytest.approx(80, abs=1)
        nearest = """(path, [x, y]) => Math.min(...Array.from({length: path.getTotalLength() / 5}, (_, i) =>
            path.getPointAtLength(5 * i)).map((p) => Math.hypot(p.x / 100 - x, p.y / 100 - y)))"""
        assert card.locator(f".beats g.{role} .trace").evaluate(nearest, [x[2], y[2]]) < 0.15
        level_uv[role] = -100 * y[2]
    assert level_uv["peak"] - level_uv["reference"] == pytest.approx(-300, abs=40)
    raw, clean = (
        card.locator(f".{role} .trace").evaluate("p => p.getTotalLength()") for role in ("raw", "clean")
    )
    assert 175 * 100 < clean < raw


def test_a_flat_record_does_not_claim_to_be_free_of_episodes(page, reported):
    open_record(page, reported, "flat")
    assert "could not be measured" in page.inner_text("main")
    assert "elapsed" in page.text_content("#chart")
