"""Intervals that the databases' own scores leave out: the QRS duration of twelve leads, and a long QT.

python -m benchmarks.accuracy.intervals
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

import ecgflow
from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import data_path, read, record_names
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.matching import UNMATCHED, match_beats
from ecgflow.model.arrays import Doubles
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Heart, Scenario

QTCS_MS = (580, 640, 700)
RIGHT_MS = 40.0


def marked_qrs_error_ms(name: str) -> float:
    """A Lobachevsky record's median `qrs_ms`, less that from the leads' earliest onset to the latest end."""
    marks = read_labels(data_path(name)).waves.boundary_s
    found_ms = ecgflow.analyse(data_path(name)).beats["qrs_ms"].to_numpy()
    return float(np.nanmedian(found_ms) - 1000 * np.nanmedian(marks["j_point"] - marks["qrs_onset"]))


def simulated_qrs_error_ms(conduction: str) -> float:
    record = simulate(Scenario(duration_s=30, fs_hz=500, n_leads=12, heart=Heart(conduction=conduction)), 0)
    found_ms = ecgflow.analyse(record.signal_uv, record.fs_hz).beats["qrs_ms"].to_numpy()
    marks = record.boundaries_s
    return float(np.nanmedian(found_ms) - 1000 * np.nanmedian(marks.j_point - marks.qrs_onset))


def long_qt_errors_ms(name: str, qtc_ms: float) -> Doubles:
    """The errors of a QT record's marked beats, once every beat's ST segment and T wave are stretched.

    The rest of each beat stays as it is, so the heart slows. A QT that is not measured has the error NaN.
    """
    recording, marks = read(name), read_labels(data_path(name), ["q1c"]).waves
    onset_s, j_s, end_s = (marks.boundary_s[mark] for mark in ("qrs_onset", "j_point", "t_end"))
    beat_s = ecgflow.analyse(recording.signal_uv, recording.fs_hz).beats["time_s"].to_numpy()
    own = match_beats(marks.beat_s, beat_s)
    if not (whole := np.isfinite(onset_s + j_s + end_s) & (own != UNMATCHED)).any():
        return np.zeros(0)
    at_s = beat_s[own[whole]]
    qt_s, rr_s = np.median((end_s - onset_s)[whole]), np.median(np.diff(beat_s)[own[whole] - 1])
    trials_s = np.linspace(0, 1, 101)
    more_s = np.interp(qtc_ms / 1000, (qt_s + trials_s) / np.cbrt(rr_s + trials_s), trials_s)

    usual_s = np.median([j_s[whole] - at_s, end_s[whole] - at_s], axis=1)
    time_s = np.arange(recording.signal_uv.shape[1]) / recording.fs_hz
    knots_s = np.maximum.accumulate((beat_s[:, None] + usual_s).ravel())
    later_s = more_s * np.interp(time_s, knots_s, np.arange(1, len(knots_s) + 1) // 2)
    stretched = CubicSpline(time_s + later_s, np.nan_to_num(recording.signal_uv), axis=1)
    signal_uv = stretched(np.arange(0, time_s[-1] + later_s[-1], 1 / recording.fs_hz))
    at_s, onset_s, end_s = (t + np.interp(t, time_s, later_s) for t in (at_s, onset_s[whole], end_s[whole]))

    beats = ecgflow.analyse(signal_uv, recording.fs_hz).beats
    found = match_beats(at_s, beats["time_s"].to_numpy())
    return np.where(found == UNMATCHED, np.nan, beats["qt_ms"].to_numpy()[found]) - 1000 * (end_s - onset_s)


def main(arguments: Sequence[str] | None = None) -> None:
    n = 1 if parser_for(__doc__, whole=False).parse_args(arguments).quick else None
    qrs_ms = {
        "`ludb`": [marked_qrs_error_ms(name) for name in record_names("ludb")[:n]],
        "simulated": [simulated_qrs_error_ms(each) for each in ("normal", "left_block", "right_block")[:n]],
    }
    rows = [[name, np.mean(each), np.std(each)] for name, each in qrs_ms.items()]
    print_table("Error of a record's QRS duration in 12 leads, in ms", ["data", "mean", "SD"], rows)
    rows = []
    for qtc_ms in QTCS_MS[:n]:
        errors_ms = np.concatenate([long_qt_errors_ms(name, qtc_ms) for name in record_names("qtdb")[:n]])
        shares = np.isfinite(errors_ms).mean(), (np.abs(errors_ms) <= RIGHT_MS).mean()
        rows.append([qtc_ms, len(errors_ms), *(100 * share for share in shares), np.nanmedian(errors_ms)])
    header = ["QTc, ms", "beats", "measured, %", f"within {RIGHT_MS:g} ms, %", "median error, ms"]
    print_table("QT in stretched `qtdb` records", header, rows)


if __name__ == "__main__":
    main()
