"""What a reader does with the pages."""

import csv
import io
from pathlib import Path

from ecgflow.config.config import Config
from ecgflow.report.file_names import page_name
from ecgflow.report.page_rows import page_row_reader
from ecgflow.report.record_page import record_page
from ecgflow.report.review_frame import recording_of
from ecgflow.results.output.provenance import Provenance
from ecgflow.results.output.reader import open_tables


def ready(page):
    page.wait_for_function("() => document.getElementById('review')?.disabled === false")
    return page


def visit(page, out, record_id=None, address=""):
    """Open a record's page, or the index."""
    page.goto((out / "report" / (page_name(record_id) if record_id else "index.html")).as_uri() + address)
    return ready(page)


def open_changed(page, out, record_id, folder, **changes):
    """A record's page without its source, after a function has changed each of these tables."""
    tables = open_tables(out)
    (row,) = tables.read("records", record_id).to_pylist()
    read = page_row_reader(tables, [row])(record_id)
    read |= {name: change(read[name]) for name, change in changes.items()}
    made = record_page(row, read, Provenance.of(Config()), None, recording_of(tables, row))
    frame = {"ecgflow-review.html": (out / "report/ecgflow-review.html").read_text(encoding="utf-8")}
    for name, html in (frame | made.ecg_files | {page_name(record_id): made.html}).items():
        (folder / "report" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "report" / name).write_text(html, encoding="utf-8")
    visit(page, folder, record_id)


def point_at(page, time_s, lead=0):
    """In the trend of the whole of a record of 1,200 s."""
    ground = page.locator("#chart .lead .ground").nth(lead)
    box = ground.evaluate("e => (e.scrollIntoView({block: 'center'}), e.getBoundingClientRect())")
    page.mouse.move(box["x"] + box["width"] * time_s / 1200, box["y"] + 20)


def drag(page, from_s, to_s, lead=0):
    point_at(page, from_s, lead)
    page.mouse.down()
    point_at(page, to_s, lead)
    page.mouse.up()


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def download(page, button="Download review.csv"):
    with page.expect_download() as started:
        page.get_by_role("button", name=button).click()
    return Path(started.value.path()).read_bytes()


def rows_in(content, *columns):
    rows = csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    return [tuple(row[name] for name in columns) for row in rows]


def load(page, content):
    """Returns what the page says of the file."""
    page.evaluate("() => (document.getElementById('said').textContent = '')")
    page.set_input_files("#file", {"name": "mine.csv", "mimeType": "text/csv", "buffer": content})
    return page.wait_for_selector("#said:not(:empty)").inner_text()


def verdicts(page):
    """What the list of events says of each, without the signs."""
    return [text.lstrip("✓✗+⊘!±… ") for text in page.locator("#events .verdict").all_text_contents()]
