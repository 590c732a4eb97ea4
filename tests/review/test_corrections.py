"""What corrections do to one record's tables."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import ecgflow
from ecgflow.results.tables.columns import rows_table, with_columns
from ecgflow.results.tables.schemas import RHYTHMS
from ecgflow.review.correction import ACTIONS, CONTRADICTED, TO_CHECK, UNMATCHED, Correction
from ecgflow.review.stage import reanalyse
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Noise, Scenario
from support.trends import hump

RULES = ecgflow.EpisodeRules()
N = 360
LEVELS = ("st_level_uv", "st_j_uv", "st_60_uv", "st_level_tp_uv")


@pytest.fixture(scope="module")
def calm():
    """The tables of an hour without episodes."""
    scenario = Scenario(duration_s=10 * N, fs_hz=128, n_leads=2, noise=Noise(movements_per_hour=0))
    tables = ecgflow.analyse(simulate(scenario, 0).signal_uv, fs_hz=128, lead_names=["II", "V5"])
    return {name: tables.read(name) for name in ("records", "trend", "averaged_beats", "rhythms")}


def shifted(tables, first_uv, second_uv=0):
    added_uv = np.concatenate([np.zeros(N) + first_uv, np.zeros(N) + second_uv])
    trend = tables["trend"]
    return tables | {
        "trend": with_columns(trend, **{name: trend[name].to_numpy() + added_uv for name in LEVELS})
    }


@pytest.fixture(scope="module")
def tables(calm):
    """Events from 600 to 900 s in both leads and from 1800 to 2100 s in II, and 70 µV in V5 from 2700 s."""
    return shifted(
        calm,
        hump(N, 60, 30, -300) + hump(N, 180, 30, -200),
        hump(N, 60, 30, -200) + hump(N, 270, 30, -70),
    )


def corrected(tables, *rows, rules=RULES):
    """Each row is the action, onset and end, and then perhaps the lead and the reviewer."""
    filled = [(*row, *(None, "AB")[len(row) - 3 :]) for row in rows]
    return reanalyse(
        tables,
        rules,
        [
            Correction(lead, onset_s, end_s, action, reviewer, place=f"row {number}")
            for number, (action, onset_s, end_s, lead, reviewer) in enumerate(filled, 2)
        ],
    )


def marks(analysis):
    """The lead, the onset in hundreds of seconds and the `review` of each episode."""
    return [(row["lead"], row["onset_s"] // 100, row["review"]) for row in analysis.episodes.to_pylist()]


def warned(analysis, start=(UNMATCHED, CONTRADICTED)):
    return [each for each in analysis.summary["warnings"] if each.startswith(start)]


UNREVIEWED = [(0, 6, None), (0, 18, None), (1, 6, None)]


def test_a_rejected_episode_leaves_the_counts_and_keeps_its_features(tables):
    before, after = (
        corrected(tables),
        corrected(tables, ("reject", 700, 710), ("reject", 700, 700, "ii", "CD")),
    )
    assert marks(before) == UNREVIEWED and marks(after) == [(0, 18, None)]
    assert after.rejected_episodes["reviewer"].to_pylist() == ["AB; CD", "AB"]
    expected = before.episodes.take([0, 2]).drop_columns("event_id")
    assert after.rejected_episodes.select(expected.column_names) == expected
    (event,) = after.events.to_pylist()
    assert (event["event_id"], after.summary["n_events"], after.summary["n_episodes"]) == (0, 1, 1)
    assert after.summary["st_burden_s"] == event["end_s"] - event["onset_s"]
    assert after.trend == before.trend and not warned(after)


def test_each_lead_takes_its_own_verdict(tables):
    after = corrected(tables, ("reject", 600, 900, "0"), ("accept", 600, 900, "V5"))
    assert marks(after) == [(0, 18, None), (1, 6, "accepted")]
    assert after.events.select(["leads", "peak_lead"]).to_pylist()[0] == {"leads": [1], "peak_lead": 1}


def test_a_span_that_only_touches_an_episode_does_not_match_it(tables):
    end_s = corrected(tables).episodes["end_s"][1].as_py()
    after = corrected(tables, ("reject", end_s, 2500))
    assert marks(after) == UNREVIEWED and "no episode lies there" in warned(after, UNMATCHED)[0]


@pytest.mark.parametrize(("threshold_uv", "n_unmatched"), [(60, 0), (100, 0), (250, 1)])
def test_corrections_hold_under_other_rules(tables, threshold_uv, n_unmatched):
    rows = ("accept", 650, 850), ("reject", 1850, 2050), ("add", 2720, 2980, 1)
    after = corrected(tables, *rows, rules=replace(RULES, threshold_uv=threshold_uv))
    assert marks(after)[0] == (0, 6, "accepted") and marks(after)[-1] == (1, 27, "added")
    assert after.summary["n_events"] == 2 and len(warned(after)) == n_unmatched


def test_an_added_episode_is_the_row_that_a_found_one_would_be(tables):
    found = corrected(tables).episodes
    rows = [("add", row["onset_s"], row["end_s"], row["lead"]) for row in found.to_pylist()]
    after = corrected(tables, *rows, rules=replace(RULES, threshold_uv=1000))
    assert after.episodes["review"].to_pylist() == ["added"] * 3
    assert after.episodes.drop_columns(["review", "doubts"]) == found.drop_columns(["review", "doubts"])
    assert after.summary["st_burden_s"] == corrected(tables).summary["st_burden_s"]


@pytest.mark.parametrize(("onset_s", "end_s"), [(2720, 2980), (2851, 2853), (2856, 2862), (3500, 9999)])
def test_any_span_with_a_level_can_be_added(tables, onset_s, end_s):
    row = corrected(tables, ("add", onset_s, end_s, "V5")).episodes.to_pylist()[-1]
    assert (row["onset_s"], row["end_s"]) == (onset_s, min(end_s, 10 * N))
    assert onset_s <= row["peak_s"] <= row["end_s"] and row["doubts"][0] == "noise"
    assert row["peak_deviation_uv"] == pytest.approx(-70 * (onset_s < 3000), abs=25)
    assert None not in [row[name] for name in ("st_shape", "t_change_uv", "qrs_likeness", "hr_onset_bpm")]


def test_an_added_episode_takes_in_those_that_it_overlaps_unless_they_are_rejected(tables):
    found = corrected(tables).episodes.to_pylist()[1]
    longer = corrected(tables, ("add", 2000, 2200, 0), ("add", 2150, 2300, 0))
    shorter = corrected(tables, ("reject", 1800, 2100), ("add", 1900, 2000, 0))
    for after, limits_s in (longer, (found["onset_s"], 2300)), (shorter, (1900, 2000)):
        assert [mark[2] for mark in marks(after)] == [None, "added", None] and not warned(after)
        assert tuple(after.episodes[name][1].as_py() for name in ("onset_s", "end_s")) == limits_s
    assert (longer.rejected_episodes.num_rows, shorter.rejected_episodes.num_rows) == (0, 1)


def test_an_axis_shift_counts_only_if_it_is_added_and_then_at_its_full_size(calm):
    turned = hump(N, 60, 50, 1, ramp=1)
    trend = shifted(calm, -150 * turned)["trend"]
    r_uv = trend["r_amplitude_uv"].to_numpy() * (1 + 0.6 * np.tile(turned, 2))
    tables = calm | {"trend": with_columns(trend, r_amplitude_uv=r_uv)}
    made = corrected(tables)
    (shift,) = made.episodes.to_pylist()
    accepted, added = (corrected(tables, (action, 650, 1050, 0)) for action in ("accept", "add"))
    assert shift["kind"] == "axis_shift" and accepted.episodes == made.episodes
    assert "only an axis shift" in warned(accepted, UNMATCHED)[0]
    (row,) = added.episodes.to_pylist()
    assert (row["kind"], added.summary["st_burden_s"]) == ("transient", 400)
    assert row["peak_deviation_uv"] == pytest.approx(shift["peak_deviation_uv"], abs=30)
    assert added.by_lead("st_deviation_uv")[0, 70:100].mean() == pytest.approx(-150, abs=30)


def test_excluded_time_is_not_analysable(tables):
    before, after = corrected(tables), corrected(tables, ("exclude", 0, 1195), ("reject", 600, 900))
    assert marks(after) == [(0, 18, None)] and not warned(after)
    assert after.summary["analysable_fraction"] == pytest.approx(
        before.summary["analysable_fraction"] * 2 / 3
    )
    assert after.summary["st_burden_s_per_day"] == pytest.approx(36 * after.summary["st_burden_s"], rel=0.01)
    excluded = after.trend.filter(pc.field("quality") == "excluded")
    assert excluded["time_s"].to_pylist() == [*range(5, 1200, 10)] * 2
    assert excluded["st_level_uv"].null_count == excluded["st_deviation_uv"].null_count == 240


def test_a_lead_is_excluded_alone(tables):
    after = corrected(tables, ("exclude", 550, 950, "II"))
    assert marks(after) == UNREVIEWED[1:]
    assert after.summary["analysable_fraction"] == corrected(tables).summary["analysable_fraction"]


def test_a_record_that_is_all_excluded_has_unknown_counts(tables):
    row = corrected(tables, ("exclude", 0, 1e6)).tables()["records"].to_pylist()[0]
    assert row["analysable_fraction"] == 0
    unknown = "n_events", "st_burden_s", "st_burden_s_per_day", "hr_max_bpm", "longest_pause_s", "af_burden_s"
    assert [row[name] for name in unknown] == [None] * 6


def test_rhythms_go_with_the_time_that_is_excluded_in_all_leads(tables):
    spans = [("af", 1000, 1500), ("pause", 100, 120), ("pause", 200, 203), ("vt", 121, 124)]
    rows = [{"record_id": "a", "kind": k, "onset_s": a, "end_s": b, "n_beats": 0} for k, a, b in spans]
    rate_bpm = np.where(np.arange(2 * N) % N == 11, 190, tables["trend"]["hr_bpm"].to_numpy())
    columns = {"longest_pause_s": 20.0, "af_burden_s": 500.0, "hr_min_bpm": 3.0, "hr_max_bpm": 190.0}
    records = with_columns(
        tables["records"],
        **{name: np.array([value]) for name, value in columns.items()},
        warnings=pa.array([["asystole: no heartbeat for 20 s from 100 s, on a live signal"]]),
    )
    trend = with_columns(tables["trend"], hr_bpm=rate_bpm)
    tables = tables | {"rhythms": rows_table(RHYTHMS, rows), "records": records, "trend": trend}
    alone = corrected(tables, ("exclude", 90, 1600, 0))
    assert alone.rhythms.num_rows == 4 and alone.summary.items() >= columns.items()
    after = corrected(tables, ("exclude", 99, 119, 0), ("exclude", 101, 121, 1), ("exclude", 1000, 1400))
    assert after.rhythms["onset_s"].to_pylist() == [1000, 200, 121] and not after.summary["warnings"]
    assert (after.summary["longest_pause_s"], after.summary["af_burden_s"]) == (3, 500)
    assert 40 < after.summary["hr_min_bpm"] < after.summary["hr_max_bpm"] < 120


def test_rest_moves_the_reference_of_its_lead_alone(calm):
    tables = shifted(calm, *[hump(N, 100, 60, 200, ramp=2)] * 2)
    before, after = corrected(tables), corrected(tables, ("rest", 1100, 1500, "II"))
    moved_uv = after.by_lead("st_reference_uv") - before.by_lead("st_reference_uv")
    assert moved_uv[0] == pytest.approx(200, abs=15) and not moved_uv[1].any()
    assert after.episodes["direction"].to_pylist() == ["depression", "depression", "elevation"]


@pytest.mark.parametrize("action", ["accept", "reject"])
def test_an_episode_that_a_rest_brings_up_takes_no_verdict_that_was_given_to_another(tables, action):
    seen = corrected(tables).episodes.to_pylist()[1]
    rows = [(action, seen["onset_s"], seen["end_s"], 0), ("rest", 700, 800, 0)]
    after = corrected(tables, *rows)
    (unseen,) = [row for row in after.episodes.to_pylist() if row["onset_s"] < 2000 < row["end_s"]]
    assert (seen["direction"], unseen["direction"], unseen["review"]) == ("depression", "elevation", None)
    assert "row 2" in warned(after, TO_CHECK)[0] and "no longer found" in warned(after, UNMATCHED)[0]
    for span in (unseen["onset_s"], unseen["end_s"]), (0, 3600):
        again = corrected(tables, rows[1], ("accept", *span, 0))
        assert (0, unseen["onset_s"] // 100, "accepted") in marks(again) and not warned(again, TO_CHECK)


def test_nor_does_one_that_an_exclusion_brings_up_also_in_later_folders(tables):
    rules, seen = replace(RULES, reference="first-30-s"), corrected(tables).episodes.to_pylist()[1]
    rows = ("reject", seen["onset_s"], seen["end_s"], 0), ("exclude", 0, 720, 0)
    once = corrected(tables, *rows, rules=rules)
    assert not once.rejected_episodes.num_rows and len(warned(once, TO_CHECK)) == 1
    assert corrected(tables | once.tables(), *rows, rules=rules).tables() == once.tables()


@pytest.mark.parametrize(
    ("row", "why"),
    [
        (("exclude", 1900, 1960, 0), "in lead 0 goes on across it, and counts in full"),
        (("add", 1900, 1960, 0), "with what was found there. To shorten an episode, reject it too"),
        (("add", 3500, 9999, 0), "from 3500 to 3600 s in lead 0, where the record ends"),
        (("exclude", 1900, 2200, 0), None),
        (("add", 1700, 2200, 0), None),
    ],
)
def test_a_correction_that_leads_to_other_limits_than_its_own_is_named(tables, row, why):
    named = warned(corrected(tables, row), f"{TO_CHECK}row 2")
    assert [each.endswith(why) for each in named] == [True] * bool(why)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("accept", 610, 650, 0), ("reject", 800, 850, 0)], UNREVIEWED),
        ([("accept", 600, 900), ("reject", 600, 900, 1)], [(0, 6, "accepted"), *UNREVIEWED[1:]]),
        ([("add", 2700, 3000, 1), ("reject", 2700, 3000)], UNREVIEWED),
        ([("add", 1900, 2000, 0), ("reject", 1800, 2100, 0, "CD")], UNREVIEWED),
        ([("add", 2700, 3000, 1), ("exclude", 2600, 3100)], UNREVIEWED),
        ([("add", 2700, 3000, 1), ("exclude", 2800, 3100)], UNREVIEWED),
        ([("add", 100, 300), ("rest", 100, 300)], UNREVIEWED),
        ([("rest", 100, 300), ("exclude", 100, 300)], UNREVIEWED),
        ([("accept", 1800, 2100), ("exclude", 1700, 2200)], UNREVIEWED[::2]),
    ],
)
def test_corrections_that_contradict_are_both_named(tables, rows, expected):
    after = corrected(tables, *rows)
    (warning,) = warned(after)
    assert warning.startswith(CONTRADICTED) and "row 2" in warning and "row 3" in warning
    assert marks(after) == expected


@pytest.mark.parametrize(
    ("row", "why"),
    [
        (("accept", 100, 200), "no episode lies there"),
        (("reject", 1800, 2100, "V5"), "no episode lies there"),
        (("exclude", 3600, 3700), "the record ends at 3600 s"),
        (("add", 100, 200, "V2"), "leads are #0 (II), #1 (V5)"),
        (("add", 100, 200, "2"), "leads are #0 (II), #1 (V5)"),
    ],
)
def test_a_correction_that_matches_nothing_is_named(tables, row, why):
    after = corrected(tables, row)
    (warning,) = warned(after)
    assert warning.startswith(f"{UNMATCHED}row 2") and warning.endswith(why) and marks(after) == UNREVIEWED


def test_a_number_that_is_one_leads_index_and_anothers_name_is_not_guessed(tables):
    tables = tables | {"trend": with_columns(tables["trend"], lead_name=np.repeat(["1", "2"], N))}
    after = corrected(tables, ("reject", 600, 900, "1"), ("accept", 600, 900, "2"), ("accept", 0, 2000, "#0"))
    assert [mark[2] for mark in marks(after)] == ["accepted"] * 3
    assert ["more than one lead" in each for each in warned(after)] == [True]


def test_stored_corrections_stay_in_force(tables):
    rows = ("reject", 600, 900, 0), ("add", 2700, 3000, "V5"), ("exclude", 0, 300), ("rest", 1200, 1500)
    once = corrected(tables, *rows, ("accept", 3300, 3400)).tables()
    assert corrected(tables | once).tables() == once
    assert corrected(tables | once, *rows).tables() == once


@pytest.mark.parametrize("seed", range(20))
def test_any_corrections_in_any_order_give_tables_that_add_up(tables, seed):
    random = np.random.default_rng(seed)
    rows = [
        (
            str(random.choice(ACTIONS)),
            onset_s,
            onset_s + random.choice([3, 40, 400]),
            random.choice([None, 0, 1]),
        )
        for onset_s in random.uniform(0, 3300, 12).tolist()
    ]
    rows = [(action, onset_s, float(end_s), lead) for action, onset_s, end_s, lead in rows]
    after, reverse = corrected(tables, *rows), corrected(tables, *rows[::-1])
    assert (after.episodes, after.trend) == (reverse.episodes, reverse.trend)
    assert after.rejected_episodes == reverse.rejected_episodes
    episodes, events = after.episodes.to_pandas(), after.events.to_pandas()
    assert after.summary["st_burden_s"] == pytest.approx((events.end_s - events.onset_s).sum())
    assert episodes.peak_s.between(episodes.onset_s, episodes.end_s).all()
    assert not (episodes.onset_s < episodes.groupby("lead").end_s.shift()).any()
