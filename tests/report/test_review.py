"""Reviewing in Chromium. `ann` has three events, each in both of her leads; the other record has one."""

import json
import re
import shutil

import pytest
from playwright.sync_api import expect
from report.driving import download, drag, load, open_changed, press, ready, rows_in, verdicts, visit

import ecgflow
from ecgflow.pipelines.cli import main
from ecgflow.pipelines.episodes import redetect_episodes
from ecgflow.report.write import write_report
from ecgflow.results.output.reader import open_tables
from ecgflow.review.correction import CONTRADICTED
from ecgflow.review.files import Review
from ecgflow.review.stage import reanalyse
from ecgflow.storage.files import Storage
from support.drawn import by_hand, episode, write_out
from support.outs import files_naming

ZOE, HEADER = "=Zoë", "record,lead,onset_s,end_s,action,reviewer,note\n"
OPEN = "to review"
STORAGE_OF_EACH_FILE = """if (location.protocol === "file:") {
  const own = location.pathname, real = localStorage, keys = Object.keys;
  const fake = { getItem: (k) => real.getItem(own + k), setItem: (k, v) => real.setItem(own + k, v) };
  const ownKeys = (all) => all.filter((k) => k.startsWith(own)).map((k) => k.slice(own.length));
  Object.keys = (of) => (of === fake ? ownKeys(keys(real)) : keys(of));
  Object.defineProperty(window, "localStorage", { value: fake });
  addEventListener("storage", (event) => {
    for (const key of ownKeys([event.key ?? ""])) dispatchEvent(new StorageEvent("storage", { key }));
  });
}"""


def peaks_s(out):
    return [round(time_s) for time_s in open_tables(out).read("events", "ann")["peak_s"].to_pylist()]


def test_the_whole_loop(page, study, tmp_path):
    visit(page, study)
    expect(page.locator("#progress")).to_have_text("0 of 4 events reviewed")
    page.fill("#search", "ann")
    page.get_by_role("button", name="Review the next event").click()
    page.wait_for_url("**#event-0")
    page.get_by_label("Your name").press_sequentially("=Dr Ærø")
    page.get_by_label("Note").press_sequentially('-a "r", 1')
    press(page, "Enter", "r", "2", "a", "a")
    assert verdicts(page) == ["rejected not saved", "lead by lead not saved", "accepted not saved"]
    press(page, "e")
    drag(page, 1080, 1140, lead=1)
    press(page, "s")
    drag(page, 10, 60)
    pause = page.locator(".kind.pause")
    pause.locator("[data-figure]").first.click()
    pause.get_by_role("button", name="Exclude it as artefact").click()
    press(page, "n")
    page.wait_for_url("**/Zo*#event-0")
    page.get_by_role("button", name="Accept").first.click()
    content = download(page)
    assert page.inner_text("#saved") == "All saved to a file"
    assert content.startswith(b"\xef\xbb\xbf")
    assert rows_in(content, "record", "reviewer", "note")[:3] == [
        (f"'{ZOE}", "'=Dr Ærø", ""),
        ("ann", "'=Dr Ærø", ""),
        ("ann", "'=Dr Ærø", '\'-a "r", 1'),
    ]

    file, new = tmp_path / "review.csv", tmp_path / "new"
    file.write_bytes(content)
    assert main(["episodes", str(study), "--output", str(new), "--review", str(file), "--workers", "1"]) == 0
    before, after = open_tables(study), open_tables(new)
    episodes = after.read("episodes", "ann").sort_by("onset_s").to_pylist()
    assert [row["review"] for row in episodes] == ["accepted"] * 3 + ["added"]
    assert [episodes[-1][name] for name in ("lead", "onset_s", "end_s")] == [1, 1080, 1140]
    assert after.rejected_episodes["reviewer"].to_pylist() == ["=Dr Ærø"] * 3
    assert after.rhythms.num_rows == before.rhythms.num_rows - 1
    ecgflow.summarise(new, tmp_path / "summary")
    endpoints = (tmp_path / "summary/endpoints.csv").read_bytes()
    assert [float(n) for (n,) in rows_in(endpoints, "n_events")] == [1, 3]

    write_report(new, figures=False)
    visit(page, new, "ann")
    assert page.locator("#events td:first-child").all_inner_texts() == ["R0", "0", "1", "2"]
    assert verdicts(page) == ["rejected", "lead by lead", "accepted", "added"]
    assert page.locator("#spans .tag").all_inner_texts() == ["rest", "excluded span", "added episode"]
    assert sorted(download(page).splitlines()) == sorted(content.splitlines())
    visit(page, new, "ann", "#event-2")
    press(page, "r", "k", "k", "k", "a")
    assert [action for (action,) in rows_in(download(page), "action") if action in ("add", "reject")] == [
        "reject"
    ]

    ecgflow.forget(new, "ann")
    assert files_naming(new / "report", '"ann"') == files_naming(new / "report", "ann_") == []


def test_whatever_a_reviewer_does_the_tables_agree_with_the_page(page, study, tmp_path):
    """Chance presses the keys and drags the spans, under two names."""
    visit(page, study, "ann")
    reviews = page.evaluate(
        """() => {
        let seed = 1;
        const pick = (n) => (seed = (seed * 48271) % 2147483647) % n, episodes = foundIn(data.review);
        study.onChange = () => (reviewRows = rowsOf(data.review));
        goTo = drawChosen = store = () => {};
        return Array.from({ length: 25 }, () => {
          commit([{ record: data.review, rows: [] }]);
          for (let step = 0; step < 14; step++) {
            chosenCard = data.cards[pick(3)];
            byId("reviewer").value = "ab"[pick(2)];
            const action = ACTIONS[pick(5)], from = pick(1100);
            if (!pick(8)) [undo, clearVerdict][pick(2)]();
            else if (isVerdict({ action })) judge(action, [undefined, 0, 1][pick(3)]);
            else if (action === "add" || !pick(3)) {
              takeTool(action);
              byId("all-leads").checked = !pick(2);
              markDragged(from, from + 40 + pick(60), pick(2));
            }
          }
          const rejected = episodes.filter((each) => /rejected|moved/.test(stateOf(each, reviewRows)));
          return [reviewText([[data.review, reviewRows]]), rejected, contradictions(data.review, reviewRows)];
        });
    }"""
    )
    stored = open_tables(study)
    tables = {name: stored.read(name, "ann") for name in ("records", "trend", "averaged_beats", "rhythms")}
    n_compared = 0
    for text, rejected, contradictions in reviews:
        (tmp_path / "review.csv").write_text(text, encoding="utf-8")
        corrections = Review([tmp_path / "review.csv"], Storage()).by_record([("ann", "ann.hea")])[0]["ann"]
        analysis = reanalyse(tables, ecgflow.EpisodeRules(), corrections)
        assert contradictions == []
        # A rest or an exclusion changes what is found, which the page cannot foresee.
        is_found_anew = {"exclude", "rest"} & {each.action for each in corrections}
        named = [each for each in analysis.summary["warnings"] if CONTRADICTED in each]
        assert [each for each in named if not is_found_anew or "is not added" in each] == []
        if not is_found_anew:
            found = analysis.rejected_episodes.select(["lead", "onset_s", "end_s"]).to_pylist()
            assert sorted(map(json.dumps, map(whole_seconds, found))) == sorted(
                map(json.dumps, map(whole_seconds, rejected))
            )
            n_compared += len(found)
    assert n_compared > 5


def whole_seconds(row):
    return [round(row[name]) for name in ("lead", "onset_s", "end_s")]


def test_a_verdict_reaches_no_neighbour_and_an_axis_shift_can_be_counted(page, tmp_path):
    touching = [episode(0, 600.004, 700.006, -200), episode(0, 700.006, 800, 150)]
    out = write_out(tmp_path / "out", by_hand(row={"fs_hz": 250}))
    write_report(out, figures=False)
    added = [row | {"record_id": "a"} for row in (*touching, episode(1, 3000, 3600, -400, kind="axis_shift"))]
    open_changed(page, out, "a", tmp_path, episodes=lambda rows: rows.from_pylist(added, rows.schema))
    press(page, "1", "Shift+Digit2", "j", "a")
    assert "takes no verdict" in page.inner_text("#said")
    press(page, "i")
    assert rows_in(download(page), "lead", "onset_s", "end_s", "action") == [
        ("0", "600.01", "700", "reject"),
        ("0", "700.01", "800", "accept"),
        ("1", "3000", "3600", "add"),
    ]


def test_doubts_say_why_and_come_first_and_undo_goes_back(page, study, tmp_path):
    def last_in_doubt(episodes):
        rows = [row | {"doubts": ["posture"] * (row["event_id"] == 2)} for row in episodes.to_pylist()]
        return episodes.from_pylist(rows, episodes.schema)

    open_changed(page, study, "ann", tmp_path, episodes=last_in_doubt)
    page.click("#events a[href='#event-0']")
    page.get_by_label("Doubts first").check()
    press(page, "a")
    assert "may be an axis shift" in page.inner_text("article.shown")
    press(page, "r")
    assert verdicts(page) == ["accepted not saved", OPEN, "rejected not saved"] and page.url.endswith("-1")
    press(page, "u")
    assert verdicts(page) == ["accepted not saved", OPEN, OPEN] and page.url.endswith("-2")
    press(page, "x")
    drag(page, 1000, 1150)
    press(page, "e")
    drag(page, 1050, 1100)
    assert "the excluded span from 09:16:40 to 09:19:10 in all leads is in the way" in page.inner_text(
        "#said"
    )
    page.get_by_role("button", name="Remove").click()
    page.click("#events a[href='#event-0']")
    page.get_by_label("Note").fill("afterwards")
    press(page, "Enter")
    assert rows_in(download(page), "action", "note") == [("accept", "afterwards")]
    press(page, "c")
    assert verdicts(page)[0] == f"{OPEN} not saved"


@pytest.mark.parametrize("script", ["", STORAGE_OF_EACH_FILE], ids=["chromium", "as-in-firefox"])
def test_tabs_share_their_verdicts_and_any_downloads_all(page, study, script):
    one, other = page.context.new_page() if script else page, page.context.new_page()
    for tab in one, other:
        tab.add_init_script(script or ";")
        visit(tab, study, "ann", "#event-0")
    one.get_by_label("Your name").fill("me")
    press(one, "Enter", "a")
    expect(other.locator("#progress")).to_have_text("1 of 3 events reviewed")
    press(other, "r", "j", "a")
    expect(one.locator("#progress")).to_have_text("2 of 3 events reviewed")
    press(one, "u")
    assert "another tab" in one.inner_text("#said")
    press(visit(one, study, ZOE), "a")
    assert one.text_content(".signed") == "me"
    expect(other.locator("#saved")).to_have_text("3 changes not saved to a file")
    visit(one, study).select_option("#show", "open")
    assert one.locator("#records .reviewed").all_text_contents() == ["\n2 of 3not saved"]
    assert rows_in(download(one), "record", "action") == [
        (f"'{ZOE}", "accept"),
        ("ann", "reject"),
        ("ann", "accept"),
    ]
    expect(other.locator("#saved")).to_have_text("All saved to a file")
    visit(page, study)  # whose storage is then cleared


def test_verdicts_outlast_the_browser_and_the_report_and_keep_to_their_study(browser, tmp_path):
    def report(folder, source, *episodes):
        shutil.rmtree(tmp_path / folder, ignore_errors=True)
        record = by_hand(row={"source": source, "fs_hz": 250})
        rows = record["episodes"].to_pylist() + [each | {"record_id": "a"} for each in episodes]
        record["episodes"] = record["episodes"].from_pylist(rows, record["episodes"].schema)
        write_report(write_out(tmp_path / folder, record), figures=False)
        return tmp_path / folder

    with browser.open_profile(tmp_path / "profile") as tabs:
        press(visit(tabs.new_page(), report("out", "/one/a"), "a", "#event-1"), "r")
        expect(tabs.pages[-1].locator("#saved")).to_contain_text("1 change")
    with browser.open_profile(tmp_path / "profile") as tabs:
        page = visit(tabs.new_page(), report("out", "/one/a", episode(0, 100, 200, -150)), "a")
        assert verdicts(page) == [OPEN, OPEN, "rejected not saved", OPEN, ""]
        visit(page, report("moved", "/one/a"))
        assert page.inner_text("#progress") == "0 of 3 events reviewed"
        page.get_by_role("button", name="Take them over").click()
        assert page.inner_text("#progress") == "1 of 3 events reviewed" and not page.inner_text("#strays")
        visit(page, report("out", "/other/a"))
        assert rows_in(download(page), "action") == []
        assert rows_in(download(page, "Download them"), "action") == [("reject",)]


@pytest.mark.parametrize(
    "fault",
    [
        "Storage.prototype.setItem = () => { throw new DOMException('', 'QuotaExceededError'); }",
        "Object.defineProperty(window, 'localStorage', { get() { throw new DOMException(); } })",
    ],
    ids=["full", "refused"],
)
def test_without_storage_the_page_says_so_and_still_gives_the_file(page, study, fault):
    page = page.context.new_page()
    page.add_init_script(fault)
    visit(page, study, "ann").get_by_label("Your name").fill("me")
    press(page, "Enter", "a", "r")
    assert "not keeping your verdicts" in page.get_by_role("alert").inner_text()
    is_leaving = "() => dispatchEvent(new Event('beforeunload', { cancelable: true }))"
    assert not page.evaluate(is_leaving)
    assert sorted(rows_in(download(page), "action")) == [("accept",), ("reject",)]
    assert page.evaluate(is_leaving)


def test_a_file_that_excel_saved_is_merged_and_a_bad_one_is_named(page, study):
    first_s, second_s, third_s = peaks_s(study)
    visit(page, study, "ann", "#event-0")
    press(page, "a")
    for rows, complaint in {
        "ann,,1,2,accept\n\nann,,1,2,maybe": "row 4: action “maybe” is none of",
        "ann,V9,1,2,add": "row 2: lead “V9” must be one of #0 (V5), #1 (aVF)",
        "ann,,12:00,2,add": "row 2: onset_s “12:00” is not a time",
        'ann,,"1,100",2,add': "may mean 1100 or 1.1",
        "ann,,9,9,add": "row 2: end_s “9” must be later",
        'ann,,1,2,add,"me': "row 2 has a quote that is never closed",
        "ann,,1,2,add,me,one, two": "row 2 has more cells",
        f"ann,,{third_s},{third_s},accept\nann,,0,1200,reject": "rows 2 and 3 contradict",
    }.items():
        assert complaint in load(page, (HEADER + rows).encode())
    assert "no column called end_s" in load(page, b"record,lead,onset_s,action\n")
    assert verdicts(page) == ["accepted not saved", OPEN, OPEN]

    saved = f"""Action;Record;Lead;Onset (s);END_S;Note;Reviewer
Reject;ANN;;{first_s},5;{second_s};"one; ""two""\nthree";'=Åsa
accept;ann;avf;{third_s};{third_s};<b>;
rest;elsewhere;V2;1;20,25;;
;;;;;;
"""
    for encoding in "cp1252", "utf-16", "utf-8-sig":
        said = load(page, saved.replace("\n", "\r\n").encode(encoding))
        assert "Your unsaved changes overrule: row 2." in said and "not in this report: elsewhere" in said
        assert verdicts(page) == ["accepted not saved", "rejected not saved", "in part"]
    assert page.text_content("#event-2 .signed") == "<b>"
    rows = rows_in(download(visit(page, study)), "record", "lead", "action", "reviewer", "note")
    assert sorted(rows) == [
        ("ann", "", "accept", "", ""),
        ("ann", "0", "reject", "'=Åsa", 'one; "two"\nthree'),
        ("ann", "1", "accept", "", "<b>"),
        ("ann", "1", "reject", "'=Åsa", 'one; "two"\nthree'),
        ("elsewhere", "V2", "rest", "", ""),
    ]
    said = load(page, f"{HEADER}ann,,0,{first_s},reject\nann,,1,2,".encode())
    assert re.search(r"overrules what was saved: accept at \d+ s of ann\. Left out .*: row 3\.", said)
    page.get_by_role("button", name="Undo the load").click()
    expect(page.locator("#saved")).to_have_text("All saved to a file")
    assert rows_in(download(page), "record", "lead", "action", "reviewer", "note") == rows


def test_nobody_signs_for_another_and_moved_limits_stay(page, study, tmp_path):
    def sign(name):
        page.click("#events a[href='#event-1']")
        page.get_by_label("Your name").fill(name)
        press(page, "Enter")

    def signed():
        return rows_in(download(page), "action", "reviewer", "note")

    peak_s = peaks_s(study)[1]
    visit(page, study, "ann")
    sign("AB")
    page.get_by_label("Note").fill("noise")
    press(page, "Enter", "r")
    sign("CD")
    press(page, "e")
    drag(page, peak_s - 20, peak_s + 20)
    assert "Not done: the reject by AB" in page.inner_text("#said")
    assert signed() == [("reject", "AB", "noise")]
    sign("CD")
    press(page, "Escape", "a", "e")
    drag(page, peak_s - 20, peak_s + 20)
    assert "To shorten an episode, reject it too" in page.inner_text("#said")
    assert signed() == [("accept", "CD", ""), ("add", "CD", "")]
    sign("CD")
    press(page, "1", "2")
    (tmp_path / "review.csv").write_bytes(download(page))

    redetect_episodes(study, new := tmp_path / "new", review=tmp_path / "review.csv")
    write_report(new, figures=False)
    visit(page, new, "ann")
    sign("CD")
    press(page, "a")
    assert sorted(page.locator("#event-1 .verdict .tag").all_text_contents()) == [
        "+ added",
        "↔ limits moved",
        "✓ accepted",
    ]


def test_an_episode_that_a_rest_brings_up_is_still_to_review(page, study, tmp_path):
    first, second, _ = open_tables(study).read("events", "ann").to_pylist()
    rest = f"ann,,{second['peak_s'] - 15},{second['peak_s'] + 15},rest"
    rows = f"ann,,{first['onset_s']},{first['end_s']},reject\n{rest}"
    (tmp_path / "review.csv").write_text(HEADER + rows)
    summary = redetect_episodes(study, new := tmp_path / "new", review=tmp_path / "review.csv")
    assert any("needs a verdict of its own" in each for each in summary.warnings)
    write_report(new, figures=False)
    visit(page, new, "ann")
    n_open = page.locator("article .verdict .tag", has_text=OPEN).count()
    episodes = open_tables(new).read("episodes", "ann").to_pylist()
    assert n_open == sum(row["kind"] != "axis_shift" for row in episodes) > 0


def test_a_page_that_was_mailed_alone_says_what_its_download_lacks(page, study, tmp_path):
    (tmp_path / "records").mkdir()
    (file,) = (study / "report/records").glob("ann_*")
    page.goto(f"file://{shutil.copy(file, tmp_path / 'records')}")
    press(ready(page), "a")
    assert "A download holds only this record" in page.inner_text("#review")
    assert rows_in(download(page), "record", "action") == [("ann", "accept")]
    assert "review-of-one-record.csv" in page.inner_text("#said")
