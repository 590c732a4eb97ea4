"""The experiments of Blanco-Velasco et al. (section 3).

python -m benchmarks.papers.blanco_velasco
"""

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.recordings import Recording, data_path, read
from ecgflow.config.presets import PRESETS
from ecgflow.evaluation.chains import run_chain
from ecgflow.evaluation.fidelity import centred, rmse, ser_db, snr_db
from ecgflow.evaluation.noise import Noise, reference
from ecgflow.model.arrays import Doubles
from ecgflow.papers.blanco_velasco import enhance

BLOCK_S = 2000 / 360
RUNS = 100
PAPER_SER_DB = 16.76
SWEEP_RECORDS = ("100", "103", "105", "119", "213")
SWEEP_DB = (6, 9, 12, 15, 18)
WANDER = 1.0  # the paper gives neither its size nor its shape
MUSCLE_DB = 5.0  # the paper says only "severe"


def ser_runs_db(recording: Recording, input_db: float, with_offset: bool, wander: float = WANDER) -> Doubles:
    """The SER of each run under white noise, and wander whose RMS is `wander` times the ECG's.

    With the offset, it counts as signal in the noise's SNR and in the SER. The enhanced signal gets
    the original's mean back either way, since no method can tell an offset from wander.
    """
    x, fs_hz = recording.signal_uv.astype(np.float64), recording.fs_hz
    x = x if with_offset else centred(x)
    white_uv = rmse(x, 0.0) * 10 ** (-input_db / 20)
    scores, fiducials = [], recording.beat_samples
    for seed in range(RUNS):
        noisy = x + white_uv * Noise("white").draw(x.shape, fs_hz, seed)
        noisy += wander * x.std() * Noise("wander").draw(x.shape, fs_hz, seed)
        scores.append(ser_db(x[0], centred(enhance(noisy[0], fs_hz, fiducials)) + x.mean()))
    return np.array(scores)


def print_example() -> None:
    recording = read("mitdb/103", BLOCK_S, n_leads=1)
    rows = []
    for wander in (WANDER, WANDER / 2, 0):
        both = [ser_runs_db(recording, 10, with_offset, wander) for with_offset in (True, False)]
        cells = [f"{runs.mean():.1f} ± {runs.std():.1f}, best {runs.max():.1f}" for runs in both]
        rows.append([f"{wander:g}", *cells])
    header = ["wander's RMS over the ECG's", "SER in dB, with the offset", "without"]
    print_table(
        f"Record 103, white noise at 10 dB, {RUNS} runs; the paper has {PAPER_SER_DB} dB", header, rows
    )


def print_sweep() -> None:
    rows = []
    for name in SWEEP_RECORDS:
        recording = read(f"mitdb/{name}", BLOCK_S, n_leads=1)
        means = [[ser_runs_db(recording, db, o).mean() for o in (True, False)] for db in SWEEP_DB]
        rows.append([name, *(f"{with_offset:.1f} / {without:.1f}" for with_offset, without in means)])
    print_table(
        "Mean SER in dB, with / without the offset", ["record", *(f"{db} dB" for db in SWEEP_DB)], rows
    )


def print_muscle_noise() -> None:
    recording = read("mitdb/232", 4 * BLOCK_S, n_leads=1)
    x, fs_hz = recording.signal_uv, recording.fs_hz
    noisy = [Noise("ma", data_path("nstdb")).add_to(x, fs_hz, MUSCLE_DB, seed) for seed in range(RUNS // 5)]
    outputs = {"noisy input": noisy}
    for preset in ("blanco-velasco", "holter"):
        outputs[f"`{preset}`"] = [run_chain(PRESETS[preset], y, fs_hz).signal_uv for y in noisy]
    rows = [
        [
            name,
            *(
                s.mean()
                for s in (ser_db(x, centred(y) + x.mean()), snr_db(x, y), snr_db(reference(x, fs_hz), y))
            ),
        ]
        for name, y in outputs.items()
    ]
    header = ["SER in dB", "with the offset", "without", "against the high-passed record"]
    print_table(f"Record 232, 8,000 samples, muscle noise at {MUSCLE_DB:g} dB", header, rows)


if __name__ == "__main__":
    print_example()
    print_sweep()
    print_muscle_noise()
