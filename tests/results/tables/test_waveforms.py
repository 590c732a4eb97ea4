"""`averaged_beats` and the waveform columns of `trend`, on drawn beats whose every value is known."""

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import ecgflow
from ecgflow.beat.features.levels import measure
from ecgflow.errors import UsageError
from ecgflow.model.beats import Beats, Label
from ecgflow.model.features import Waves
from ecgflow.reading.archive.read import read_block
from ecgflow.reading.archive.segment import segment_record
from ecgflow.results.tables.averaged_beats import WAVEFORM_MS, stack_waveforms
from ecgflow.results.tables.trend_rows import waveform_rows
from ecgflow.stages import block_of
from support.hearts import heart_at_rest

POINTS_MS = {"isoelectric": -80, "qrs_onset": -56, "j_point": 40, "t_peak": 304}
ST_TERMS_UV = [-120, 30, 15, -6, 3]


def st_segment_uv(ms):
    """Discrete Legendre polynomials by their recurrence, each with a mean square of 1 over the 32 points."""
    x, n = (ms - 104) * 31 / 128, 32
    steps = [np.sqrt(k * k * (n * n - k * k) / (4 * (4 * k * k - 1))) for k in range(5)]
    terms = [np.zeros_like(x), np.ones_like(x)]
    for k in range(4):
        terms.append((x * terms[-1] - steps[k] * terms[-2]) / steps[k + 1])
    return np.dot(ST_TERMS_UV, terms[1:])


def drawn_uv(ms):
    """An R wave whose flanks are half cosines, an S wave, a polynomial ST segment and a T wave."""
    rise, fall = ((1 - np.cos(np.pi * np.clip(share, 0, 1))) / 2 for share in (ms / 48 + 1, ms / 32))
    qrs_uv = 1200 * rise - 1400 * fall
    t_uv = np.interp(ms, [180, 280, 328, 420], [st_segment_uv(np.array([180.0]))[0], 300, 300, 0])
    return np.select([ms < 36, ms < 180], [qrs_uv, st_segment_uv(ms)], t_uv)


def drawn_rows(fs_hz, duration_s=30, block_s=600, spoil=lambda signal_uv, label: None, on_s_wave=()):
    """The columns of `trend` and `averaged_beats` for a beat each second, upright and inverted."""
    time_s = np.arange(duration_s * fs_hz) / fs_hz
    lead_uv = drawn_uv(1000 * (time_s % 1 - 0.4))
    signal_uv = np.array([lead_uv + 500, -lead_uv - 900], np.float32)
    samples, label = (
        np.rint((np.arange(duration_s) + 0.4) * fs_hz).astype(int),
        np.zeros(duration_s, np.uint8),
    )
    spoil(signal_uv, label)
    columns, tables = [], []
    for span in segment_record(block_of(signal_uv, fs_hz).span.record, block_s):
        block, seen = read_block(span), (samples >= span.read_start) & (samples < span.read_stop)
        at, good = samples[seen] - span.read_start, np.zeros((2, seen.sum()), np.uint8)
        fiducial = at + np.isin(np.flatnonzero(seen), on_s_wave) * round(0.032 * fs_hz)
        beats = Beats(fiducial, label[seen], 0 * at, at, at, good, good.astype(np.float32))
        points = {name: at + round(ms * fs_hz / 1000) for name, ms in POINTS_MS.items()}
        points |= dict.fromkeys(["p_onset", "p_end", "t_onset", "t_end"], 0 * at - 1)
        j_at, isoelectric_at = 0.04 * fs_hz, -0.08 * fs_hz
        waves = Waves(
            **points,
            j_fraction=j_at - round(j_at),
            isoelectric_fraction=isoelectric_at - round(isoelectric_at),
        )
        edges = np.append(np.arange(span.start, span.stop, 10 * fs_hz), span.stop) - span.read_start
        found, rows = waveform_rows(block, beats, measure(block.signal_uv, fs_hz, beats, waves), edges)
        columns.append(found)
        tables.append(rows)
    return {name: np.hstack([each[name] for each in columns]) for name in columns[0]}, pa.concat_tables(
        tables
    )


@pytest.mark.parametrize("fs_hz", [250, 360, 1000])
def test_each_column_of_the_trend(fs_hz):
    columns, _ = drawn_rows(fs_hz)
    st_uv = dict(zip((40, 60, 120), st_segment_uv(np.array([40.0, 60, 120])), strict=True))
    up, down = np.pi / 2 * 1200 / 48, np.pi / 2 * 1400 / 32
    known = {  # In the upright lead, in the inverted one, and the error allowed.
        "st_j_uv": (st_uv[40], -st_uv[40], 2),
        "st_slope_uv_per_s": ((st_uv[120] - st_uv[60]) / 0.06, (st_uv[60] - st_uv[120]) / 0.06, 40),
        "t_amplitude_uv": (300, -300, 1),
        "r_amplitude_uv": (1200, 200, 12),
        "s_amplitude_uv": (-200, -1200, 12),
        "qrs_ms": (96, 96, 2),
        "qrs_upslope_uv_per_ms": (up, down, 2),
        "qrs_downslope_uv_per_ms": (-down, -up, 2),
    }
    known |= {f"legendre_{k}_uv": (term_uv, -term_uv, 0.5) for k, term_uv in enumerate(ST_TERMS_UV)}
    for name, (upright, inverted, error) in known.items():
        assert columns[name] == pytest.approx(np.array([[upright] * 3, [inverted] * 3]), abs=error), name


@pytest.mark.parametrize("fs_hz", [125, 250, 360, 1000])
def test_the_averaged_beat_is_the_drawn_one_at_any_rate(fs_hz):
    _, rows = drawn_rows(fs_hz)
    beats_uv = stack_waveforms(rows)
    assert (beats_uv.dtype, beats_uv.shape) == (np.int16, (2, 200))
    error_uv = np.abs(beats_uv - [drawn_uv(WAVEFORM_MS), -drawn_uv(WAVEFORM_MS)])
    assert error_uv[:, np.abs(WAVEFORM_MS) > 60].max() <= 3
    assert error_uv.max() < 50  # Interpolation rounds the step that ends the drawn S wave.
    row = rows.to_pylist()[0]
    assert (row["time_s"], row["n_beats"]) == (15, 30)
    assert (row["isoelectric_ms"], row["j_point_ms"], row["st_point_ms"]) == (-80, 40, 120)
    assert row["qrs_onset_ms"] == pytest.approx(-56, abs=1)


@pytest.mark.parametrize("duration_s", [10, 96, 100, 104, 120])
def test_blocks_of_any_size_give_the_same_rows(duration_s):
    def swell(signal_uv, label):
        signal_uv *= np.linspace(1, 2, signal_uv.shape[1], dtype=np.float32)

    whole, rows = drawn_rows(250, duration_s, spoil=swell)
    assert sum(rows["n_beats"].to_pylist()) == 2 * duration_s
    assert rows["time_s"].to_pylist()[::2] == list(range(15, duration_s + 15, 30))
    for block_s in 10, 20, 40, 50:
        columns, cut = drawn_rows(250, duration_s, block_s, swell)
        assert cut.equals(rows)
        np.testing.assert_equal(columns, whole)


def test_ectopic_beats_and_gaps_stay_out_of_the_mean():
    def spoil(signal_uv, label):
        label[[5, *range(32, 60)]] = Label.VENTRICULAR
        signal_uv[:, 5 * 250 : 6 * 250] *= 5
        signal_uv[1, round(8.8 * 250)] = np.nan

    columns, rows = drawn_rows(250, 60, spoil=spoil)
    assert rows.select(["time_s", "n_beats"]).to_pydict() == {"time_s": [15, 15], "n_beats": [29, 28]}
    assert np.abs(stack_waveforms(rows) - stack_waveforms(drawn_rows(250)[1])).max() <= 1
    assert all(np.isnan(values[:, 3:]).all() for values in columns.values())


def test_a_fiducial_point_that_jumps_to_the_s_wave_does_not_smear_the_mean():
    columns, rows = drawn_rows(250, on_s_wave=range(0, 30, 3))
    steady_columns, steady_rows = drawn_rows(250)
    assert rows.equals(steady_rows)
    np.testing.assert_equal(columns, steady_columns)


@pytest.mark.parametrize("fs_hz", [128, 500])
def test_the_level_of_the_averaged_beat_agrees_with_the_trend(fs_hz):
    tables = ecgflow.analyse(heart_at_rest(120, fs_hz=fs_hz).signal_uv, fs_hz)
    rows = tables.averaged_beats.sort_by([("lead", "ascending"), ("time_s", "ascending")])
    points_ms, beats_uv = rows["st_point_ms"].to_numpy(), stack_waveforms(rows)
    levels_uv = [np.interp(ms, WAVEFORM_MS, uv) for ms, uv in zip(points_ms, beats_uv, strict=True)]
    assert levels_uv == pytest.approx(tables.trend["st_level_uv"].to_numpy().reshape(-1, 3).mean(1), abs=6)


def test_any_rows_stack():
    _, rows = drawn_rows(250, 90, block_s=30)
    assert (stack_waveforms(rows.slice(1, 4)) == stack_waveforms(rows)[1:5]).all()
    assert stack_waveforms(rows.to_batches()[0]).shape == (2, 200)
    assert stack_waveforms(rows.slice(0, 0)).shape == (0, 200)
    for frame in rows.to_pandas(), pl.from_arrow(rows):
        assert (stack_waveforms(frame) == stack_waveforms(rows)).all()
    assert stack_waveforms(rows.slice(0, 1)).flags.writeable
    with pytest.raises(UsageError, match="null"):
        stack_waveforms(pa.table({"waveform_uv": [[0] * 200, None]}))
    with pytest.raises(UsageError, match="no column"):
        stack_waveforms(rows.drop_columns("waveform_uv"))
