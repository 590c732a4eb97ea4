import datetime as dt
import shutil
from functools import partial

import pytest

from ecgflow.config.config import Config
from ecgflow.report.write import write_report
from ecgflow.simulator.archive import write_record
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import LeadOff, RhythmEvent, Scenario, StEvent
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


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """An output folder with its report. `ann` has three events and two pauses, and `=Zoë` one event."""
    folder = tmp_path_factory.mktemp("study")
    events = tuple(
        StEvent(onset_s=at, duration_s=130, size_uv=-300, ramp_s=40, lead=lead)
        for at in (130, 430, 730)
        for lead in (0, 1)
    )
    pauses = tuple(RhythmEvent(kind="pause", onset_s=at, duration_s=s) for at, s in ((340, 3), (950, 4)))
    ann = Scenario(duration_s=1200, n_leads=2, events=events, rhythm_events=pauses)
    write_record(simulate(ann), folder / "archive/ann")
    write_record(simulate(Scenario(duration_s=420, n_leads=1, events=events[:1]), 1), folder / "archive/=Zoë")
    run(folder / "archive", folder / "out", Config())
    write_report(folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def browser():
    """`open_profile(folder)` starts another, which keeps its storage there."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        options = {"executable_path": path, "args": _QUIET_BROWSER}
        launched = playwright.chromium.launch(**options)
        launched.open_profile = partial(
            playwright.chromium.launch_persistent_context, offline=True, **options
        )
        yield launched


@pytest.fixture(scope="module")
def _first_tab(browser):
    """It serves all tests of a file, as a new one would take as long as most of them."""
    context = browser.new_context(offline=True)
    context.set_default_timeout(20_000)
    faults = []
    context.on("weberror", lambda fault: faults.append(fault.error))
    context.on("console", lambda message: faults.append(message.text))
    context.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
    return context.new_page(), faults


@pytest.fixture
def page(_first_tab):
    """An offline tab. A script error, a blocked resource or a request beyond the disk fails the test."""
    tab, faults = _first_tab
    faults.clear()
    tab.set_viewport_size({"width": 1280, "height": 900})
    yield tab
    for other in tab.context.pages[1:]:
        other.close()
    tab.emulate_media(media="null")
    tab.evaluate("() => location.protocol === 'file:' && localStorage.clear()")
    tab.goto("about:blank")
    assert faults == []
