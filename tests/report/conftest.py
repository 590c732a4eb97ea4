import datetime as dt
import shutil

import pytest

from ecgflow.report.write import write_report
from ecgflow.simulator.archive import write_record
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import LeadOff, Scenario, StEvent
from support.jobs import run

NIGHT = Scenario(
    duration_s=1200,
    n_leads=2,
    start=dt.datetime(2000, 1, 1, 23, 55),
    events=(StEvent(onset_s=500, duration_s=240, size_uv=-300),),
    leads_off=(LeadOff(lead=1, onset_s=900, duration_s=120),),
)
_QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="session")
def odd_name():
    return '<b onclick=x>é & "{{7}}" #?%'


@pytest.fixture(scope="session")
def reported(tmp_path_factory, odd_name):
    """A folder with `archive` and `out`: a night with an episode, a short and a flat record, a failure."""
    folder = tmp_path_factory.mktemp("report")
    archive = folder / "archive"
    write_record(simulate(NIGHT), archive / "night")
    write_record(simulate(Scenario(duration_s=2, n_leads=1)), archive / odd_name)
    header = archive / f"{odd_name}.hea"
    header.write_text(header.read_text().replace("V5", "</script><b>V5"))
    (archive / "flat.dat").write_bytes(bytes(15_000))
    (archive / "flat.hea").write_text("flat 1 250 7500\nflat.dat 16\n")
    (archive / "<i>broken.hea").write_text("broken 1 250 1000\nabsent.dat 16\n")
    run(archive, folder / "out")
    write_report(folder / "out")
    return folder


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET_BROWSER)


@pytest.fixture
def page(browser):
    """An offline tab. A script error, a blocked resource or a request beyond the disk fails the test."""
    tab = browser.new_page(offline=True, viewport={"width": 1280, "height": 900})
    faults = []
    tab.on("pageerror", faults.append)
    tab.on("console", lambda message: faults.append(message.text))
    tab.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
    yield tab
    tab.close()
    assert faults == []
