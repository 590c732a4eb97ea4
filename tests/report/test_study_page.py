"""The study's page in Chromium. `by_hand` has 820 s of burden in 1.5 h, 340 s of it by the 1×1×1 rule."""

import ecgflow
from support.drawn import by_hand, drawn, failed, steps, write_out


def lines(page):
    return [row.locator("td").all_inner_texts()[:-1] for row in page.locator("#groups tbody tr").all()]


def bars(page, chart):
    titles = page.locator("#hours figure").nth(chart).locator("rect:not(.unknown) title")
    return titles.all_text_contents()


def test_the_burden_by_a_chosen_column_and_by_the_hour(page, tmp_path, odd_name):
    odd = f"</script>{odd_name}".replace('"', "")
    records = [by_hand("a"), drawn("b", [steps(7200)]), by_hand("c", qrs_ms=140.0), failed(odd, odd)]
    records += [by_hand("copy", row={"duplicate_of": "a"}), by_hand("d", start=None)]
    manifest, diary = tmp_path / "manifest.csv", tmp_path / "diary.csv"
    manifest.write_text(f"record,{odd},visit\na,x,1\nb,x,1\nc,{odd},2\ncopy,x,1\nd,,10", encoding="utf-8")
    diary.write_text(f"record,time,entry\na,12:00,{odd}", encoding="utf-8")
    out = write_out(tmp_path / "out", *records)
    summary = ecgflow.summarise(out, tmp_path / "sum", manifest=manifest, diary=diary)
    page.goto(f"file://{summary.page_url}")
    page.wait_for_selector("#hours figure")
    assert lines(page) == [
        ["visit (empty)", "1", "0", "0", "0.0", "–", "–", "–"],
        ["visit 1", "2", "2", "1", "3.5", "24.0", "109.3", "109.3"],
        ["visit 2", "1", "1", "1", "1.5", "48.0", "218.7", "218.7"],
        ["visit 10", "1", "1", "1", "1.5", "48.0", "218.7", "218.7"],
    ]
    assert bars(page, 0) == [
        "00:00: 2.0 min an hour, in 1.7 h",
        "01:00: 2.4 min an hour, in 0.8 h",
        "23:00: 8.3 min an hour, in 1.0 h",
    ]
    assert "for want of a start time: 1." in page.inner_text("#hours-note")

    page.select_option("#and-by", label=odd)
    assert lines(page)[2][0] == f"visit 2 · {odd} {odd}"
    page.select_option("#and-by", "")
    page.select_option("#by", "")
    page.select_option("#measure", label="the 1×1×1 rule")
    page.check("#reliable")
    assert lines(page) == [["All", "3", "3", "2", "5.0", "10.7", "60.4", "90.7"]]
    assert bars(page, 0)[-1] == "23:00: 5.7 min an hour, in 1.0 h"
    assert page.locator("#repeat td.name").all_inner_texts() == [odd, "c", "copy"]
    assert odd in page.inner_text("#unplaced") and page.locator("main b").count() == 0


def test_a_study_without_records_or_a_manifest(page, tmp_path):
    page.goto(f"file://{ecgflow.summarise(write_out(tmp_path / 'out'), tmp_path / 'sum').page_url}")
    page.wait_for_selector("#scale svg")
    assert (lines(page), page.locator("#by").count()) == ([], 0)
