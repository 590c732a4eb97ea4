"""Every column of every table reaches A4 paper, and fits a tablet's screen."""

import re
import shutil
import subprocess
from collections import Counter

import pytest
from report.driving import visit

import ecgflow
from ecgflow.report.write import write_report
from ecgflow.results.tables.columns import rows_table
from support.drawn import by_hand, failed, write_out

NAME = "site-12/patient-0001/visit-2/holter_2024-03-01"
_PRINTED_PX = 718  # A4 less its margins
_LAYOUT = re.compile(r"[\s\N{SOFT HYPHEN}\N{HYPHEN}-]")  # what breaking a line adds or takes
_CUT_OFF = """() => [...document.querySelectorAll("th, td, figure")].filter((each) => {
  const box = each.getBoundingClientRect(), frame = each.closest(".scroll, .panel").getBoundingClientRect();
  return box.width && box.right > Math.min(frame.right, innerWidth) + 1;
}).map((each) => each.textContent)"""


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    """A report and a summary with long values in all their columns."""
    folder, spans = (
        tmp_path_factory.mktemp("wide"),
        [(kind, 10, 4000) for kind in ("vf", "vt", "svt", "paced", "af")],
    )
    row = {
        "fs_hz": 250,
        "st_burden_s": 45_000,
        "st_burden_s_per_day": 45_000,
        "af_burden_s": 45_000,
        "longest_pause_s": 12.5,
    }
    record = by_hand(
        NAME, rhythms=spans, row=row | {"analysable_fraction": 1, "hr_mean_bpm": 120}, qrs_ms=140.0
    )
    features = {"area_uv_s": -999_999, "st_shape": "downsloping", "rise_s": 750, "t_change_uv": -105}
    features |= {
        "qrs_likeness": 0.98,
        "hr_rise_bpm": 105,
        "st_hr_slope_uv_per_bpm": -12.5,
        "st_hr_hysteresis_uv": -1105,
    }
    features |= {"kind": "rate_related", "doubts": ["atrial_wave", "posture"], "hr_peak_bpm": 155}
    record["episodes"] = rows_table(
        record["episodes"].schema, [each | features for each in record["episodes"].to_pylist()]
    )
    out = write_out(folder / "out", record, failed("b", "/a/path/without/any/space" * 6))
    write_report(out, figures=False)
    own = ",".join(f"{name}_of_the_randomisation" for name in ("centre", "arm", "visit", "date"))
    (folder / "manifest.csv").write_text(f"record,{own}\n{NAME},{own}\nb,{own}")
    ecgflow.summarise(out, folder / "summary", manifest=folder / "manifest.csv")
    return folder


@pytest.fixture(params=["index", "record", "summary"])
def opened(page, wide, request):
    if request.param == "summary":
        page.goto(next((wide / "summary").glob("*.html")).as_uri())
        page.wait_for_selector("#groups tbody tr")
        return page
    return visit(page, wide / "out", NAME if request.param == "record" else None)


def test_nothing_is_cut_off(opened):
    for width in 1410, 1366, 1280, 1160, 1024, 768:
        opened.set_viewport_size({"width": width, "height": 1024})
        assert opened.evaluate(_CUT_OFF) == [], width
    opened.emulate_media(media="print")
    opened.set_viewport_size({"width": _PRINTED_PX, "height": 1024})
    assert opened.evaluate(_CUT_OFF) == []
    if not shutil.which("pdftotext"):
        pytest.skip("the layout fits, but there is no pdftotext to read the PDF")
    cells = opened.locator("table :is(th, td):visible").all_inner_texts()
    text = subprocess.run(
        ["pdftotext", "-raw", "-", "-"], input=opened.pdf(format="A4"), capture_output=True
    ).stdout
    printed = _LAYOUT.sub("", text.decode())
    wanted = Counter(_LAYOUT.sub("", cell) for cell in cells if not re.match("Minutes a day", cell))
    assert len(wanted) > 15 and [cell for cell, n in wanted.items() if printed.count(cell) < n] == []


def test_the_beats_stand_beside_the_trend_on_a_tablet_and_the_print_names_its_series(page, reported):
    page.set_viewport_size({"width": 768, "height": 1024})
    visit(page, reported / "out", "night").select_option("#series", "t_wave")
    chart, beats = (page.locator(part).bounding_box() for part in ("#chart", "#readout"))
    assert beats["y"] == chart["y"] and page.evaluate(_CUT_OFF) == []
    page.emulate_media(media="print")
    assert page.locator("#chart .title").all_text_contents()[1:] == [
        "V5T amplitude, µV",
        "aVFT amplitude, µV",
    ]
    # A figure that is split between two pages leaves its caption over the next one's beat.
    assert page.locator("figure:visible").evaluate_all(
        "all => [...new Set(all.map((e) => getComputedStyle(e).breakInside))]"
    ) == ["avoid"]
