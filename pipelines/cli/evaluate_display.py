"""The tables that `ecgflow evaluate labels` prints."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

from ecgflow.pipelines.cli.text_table import print_table

if TYPE_CHECKING:
    import pyarrow as pa

_MAIN_BOUNDARIES = {"qrs_onset": "QRS onset", "j_point": "J point", "t_end": "T end"}
_AGREEMENT = ("found", "detections that match", "Se %", "+P %", "duration Se %", "duration +P %")
_REPORTED_KINDS = ("transient", "rate_related", "sustained", "axis_shift", "none")
_LABELLED_KINDS = {
    "transient": "ischemic",
    "rate_related": "rate-related",
    "axis_shift": "axis shift",
    "conduction_change": "conduction change",
    "none": "nothing",
}


def print_scores(tables: Mapping[str, pa.Table]) -> None:
    """Print those of the score tables that have rows."""
    _print_beats(tables["beats"])
    _print_boundaries(tables["boundaries"])
    _print_rhythms(tables["rhythms"])
    _print_episodes(tables["episodes"], tables["merged_episodes"])
    _print_kinds(tables["episode_kinds"])
    _print_t_episodes(tables["t_episodes"])


def _print_beats(table: pa.Table) -> None:
    rows = []
    for record, types in _by_record(table, "beat_type"):
        qrs = types["qrs"]
        rates = [_percent(row[name]) for row in types.values() for name in ("sensitivity", "predictivity")]
        rows.append([record, *map(str, (qrs["tp"] + qrs["fn"], qrs["fn"], qrs["fp"])), *rates])
    header = [f"{name} {rate}" for name in ("QRS", "V", "S", "paced") for rate in ("Se", "+P")]
    if rows:
        print_table("Beats and their types, in %", ["record", "beats", "missed", "false", *header], rows)


def _print_boundaries(table: pa.Table) -> None:
    records = _by_record(table, "boundary")
    if not records:
        return
    rows = [[record, *(_mean_sd(found[name]) for name in _MAIN_BOUNDARIES)] for record, found in records]
    print_table(
        "Wave boundaries: mean ± SD of the error, in ms", ["record", *_MAIN_BOUNDARIES.values()], rows
    )
    totals = [
        [
            name,
            str(row["n_labelled"]),
            _percent(row["found"]),
            _mean_sd(row),
            _number(row["record_sd_ms"], ".1f"),
        ]
        for name, row in records[-1][1].items()
    ]
    header = ["boundary", "marked", "found %", "mean ± pooled SD", "mean of records' SDs"]
    print_table("All records together", header, totals)


def _print_episodes(table: pa.Table, merged: pa.Table) -> None:
    records = table.to_pylist()
    if not records:
        return
    pairs = {
        "found": ("n_found", "n_labelled"),
        "from 100 µV": ("n_over_threshold_found", "n_over_threshold"),
        "from 150 µV": ("n_large_found", "n_large"),
        "detections that match": ("n_matching", "n_detected"),
    }
    rows = [
        [
            _name(row),
            *(f"{row[part]} of {row[whole]}" for part, whole in pairs.values()),
            *(_percent(row[name]) for name in ("sensitivity", "predictivity")),
            _number(row["false_per_day"], ".1f"),
        ]
        for row in records
    ]
    print_table("ST episodes", ["record", *pairs, "Se %", "+P %", "false a day"], rows)

    total = records[-1]
    ways = {"by lead and direction": total, "leads merged (EC57)": merged.to_pylist()[-1]}
    rows = [[name, *_agreement(row), _number(row["false_per_day"], ".1f")] for name, row in ways.items()]
    print_table("ST episodes of all records", ["compared", *_AGREEMENT, "false a day"], rows)
    print(f"Hours of signal: {total['signal_s'] / 3600:,.1f}.", end=" ")
    print(f"Labelled episodes that a gap cuts, left out of sensitivity: {total['n_cut']}.")
    if annotators := sorted({f".{row['st_annotator']}" for row in records if row["st_annotator"]}):
        print(f"Long-Term ST labels were read from {', '.join(annotators)}.")
    if total["n_peaks"]:
        error, bias = f"{total['peak_error_uv']:.0f} µV", f"{total['peak_bias_uv']:+.0f} µV"
        print(f"Peak deviation of the episodes found: mean absolute error {error}, bias {bias}.")


def _print_t_episodes(table: pa.Table) -> None:
    rows = [
        [_name(row), f"{row['n_large_found']} of {row['n_large']}", *_agreement(row)]
        for row in table.to_pylist()
    ]
    if rows:
        print_table("T episodes", ["record", "found from 300 µV", *_AGREEMENT], rows)


def _print_kinds(table: pa.Table) -> None:
    counts = {(row["labelled"], row["reported"]): row["n"] for row in _totals(table)}
    rows = [
        [name, *(str(counts.get((kind, reported), 0)) for reported in _REPORTED_KINDS)]
        for kind, name in _LABELLED_KINDS.items()
        if any(labelled == kind for labelled, _ in counts)
    ]
    if rows:
        print_table("Kinds reported, against the labels", ["labelled", *_REPORTED_KINDS], rows)


def _print_rhythms(table: pa.Table) -> None:
    rows = [[row["kind"], *_agreement(row), f"{row['labelled_s']:,.0f}"] for row in _totals(table)]
    if rows:
        print_table("Rhythms of all records", ["kind", *_AGREEMENT, "labelled s"], rows)


def _agreement(row: dict[str, Any]) -> list[str]:
    """The cells under `_AGREEMENT`."""
    rates = ("sensitivity", "predictivity", "duration_sensitivity", "duration_predictivity")
    counts = [f"{row['n_found']} of {row['n_labelled']}", f"{row['n_matching']} of {row['n_detected']}"]
    return counts + [_percent(row[name]) for name in rates]


def _totals(table: pa.Table) -> list[dict[str, Any]]:
    return [row for row in table.to_pylist() if row["record_id"] is None]


def _by_record(table: pa.Table, key: str) -> list[tuple[str, dict[str, dict[str, Any]]]]:
    groups = [list(rows) for _, rows in groupby(table.to_pylist(), lambda row: row["record_id"])]
    return [(_name(rows[0]), {row[key]: row for row in rows}) for rows in groups]


def _name(row: dict[str, Any]) -> str:
    return "total" if row["record_id"] is None else str(row["record_id"])


def _mean_sd(row: dict[str, Any]) -> str:
    return "-" if row["mean_ms"] is None else f"{row['mean_ms']:+.1f} ± {_number(row['sd_ms'], '4.1f')}"


def _percent(share: float | None) -> str:
    return _number(None if share is None else 100 * share, ".2f")


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
