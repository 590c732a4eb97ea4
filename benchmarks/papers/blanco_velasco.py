"""The experiments of Blanco-Velasco et al. (section 3).

python -m benchmarks.papers.blanco_velasco
"""

from collections.abc import Sequence

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import Recording, data_path, read
from ecgflow.beat.papers.blanco_velasco import BlancoVelascoEmd, enhance, noise_order
from ecgflow.config.presets import PRESETS
from ecgflow.evaluation.chains import run_chain
from ecgflow.evaluation.fidelity import centred, rmse, ser_db, snr_db
from ecgflow.evaluation.noise import Noise, reference
from ecgflow.model.arrays import Doubles

BLOCK_S = 2000 / 360
RUNS = 100
PAPER_SER_DB = 16.76
SWEEP_RECORDS = ("100", "103", "105", "119", "213")
SWEEP_DB = (6, 9, 12, 15, 18)
WANDER = 1.0  # its RMS over the ECG's; the paper gives neither its size nor its shape
SIFTS = (2, 3, 5, 10, 50, 100)
PAPER_ORDER, CAP = 4, 5
MUSCLE_DB = 5.0  # the paper says only "severe"


def ser_runs_db(
    recording: Recording,
    n_runs: int,
    input_db: float,
    with_offset: bool,
    kind: str = "wander",
    wander: float = WANDER,
) -> Doubles:
    """The SER of each run under white noise, and wander of a `kind` with `wander` times the ECG's RMS.

    With the offset, it counts as signal in the noise's SNR and in the SER. The enhanced signal gets
    the original's mean back either way, since no method can tell an offset from wander.
    """
    x, fs_hz = recording.signal_uv.astype(np.float64), recording.fs_hz
    x = x if with_offset else centred(x)
    white_uv = rmse(x, 0.0) * 10 ** (-input_db / 20)
    scores, fiducials = [], recording.beat_samples
    for seed in range(n_runs):
        noisy = x + white_uv * Noise("white").draw(x.shape, fs_hz, seed)
        noisy += wander * x.std() * Noise(kind, data_path("nstdb")).draw(x.shape, fs_hz, seed)
        scores.append(ser_db(x[0], centred(enhance(noisy[0], fs_hz, fiducials)) + x.mean()))
    return np.array(scores)


def print_example(n_runs: int) -> None:
    recording = read("mitdb/103", BLOCK_S, n_leads=1)
    rows = []
    for kind, wander in (
        ("wander", 0),
        ("bw", WANDER / 2),
        ("bw", WANDER),
        ("wander", WANDER / 2),
        ("wander", WANDER),
    ):
        both = [
            ser_runs_db(recording, n_runs, 10, with_offset, kind, wander) for with_offset in (True, False)
        ]
        cells = [f"{runs.mean():.1f} ± {runs.std():.1f}, best {runs.max():.1f}" for runs in both]
        rows.append([f"`{kind}`, {wander:g}" if wander else "none", *cells])
    header = ["wander, and its RMS over the ECG's", "SER in dB, with the offset", "without"]
    print_table(
        f"Record 103, white noise at 10 dB, {n_runs} runs; the paper has {PAPER_SER_DB} dB", header, rows
    )


def print_noise_order(n_runs: int) -> None:
    """Where the t-test stops, and the SER of denoising alone, by the number of sifts."""
    recording = read("mitdb/103", BLOCK_S, n_leads=1)
    x, fs_hz, fiducials = recording.signal_uv[0].astype(np.float64), recording.fs_hz, recording.beat_samples
    noisy = x + rmse(x, 0.0) * 10 ** (-10 / 20) * Noise("white").draw((n_runs, len(x)), fs_hz)
    rows = []
    for sifts in SIFTS:
        tested = BlancoVelascoEmd(sifts=sifts)
        fixed = BlancoVelascoEmd(sifts=sifts, alpha=0, max_noise_order=PAPER_ORDER)
        modes = [tested.decompose(y, CAP) for y in noisy]
        orders = np.array([noise_order(each[:-1], tested.alpha, CAP) for each in modes])
        sers_db = [
            np.mean([ser_db(x, each.sum(axis=0) - method.noise(each, fiducials, fs_hz)) for each in modes])
            for method in (tested, fixed)
        ]
        rows.append(
            [sifts, *np.bincount(orders.clip(PAPER_ORDER - 1) - PAPER_ORDER + 1, minlength=3), *sers_db]
        )
    header = ["sifts", "runs of order 1 to 3", "4", "5, the cap", "SER in dB", "with the order set to 4"]
    print_table("The same without wander or baseline stage, with the offset", header, rows)


def print_sweep(n_runs: int, records: Sequence[str]) -> None:
    rows = []
    for name in records:
        recording = read(f"mitdb/{name}", BLOCK_S, n_leads=1)
        means = [[ser_runs_db(recording, n_runs, db, o).mean() for o in (True, False)] for db in SWEEP_DB]
        rows.append([name, *(f"{with_offset:.1f} / {without:.1f}" for with_offset, without in means)])
    print_table(
        "Mean SER in dB, with / without the offset", ["record", *(f"{db} dB" for db in SWEEP_DB)], rows
    )


def print_muscle_noise(n_runs: int) -> None:
    recording = read("mitdb/232", 4 * BLOCK_S, n_leads=1)
    x, fs_hz = recording.signal_uv, recording.fs_hz
    noisy = [Noise("ma", data_path("nstdb")).add_to(x, fs_hz, MUSCLE_DB, seed) for seed in range(n_runs)]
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


def main(arguments: Sequence[str] | None = None) -> None:
    quick = parser_for(__doc__, whole=False).parse_args(arguments).quick
    n_runs = 1 if quick else RUNS
    print_example(n_runs)
    print_noise_order(n_runs)
    print_sweep(n_runs, SWEEP_RECORDS[:1] if quick else SWEEP_RECORDS)
    print_muscle_noise(max(n_runs // 5, 1))


if __name__ == "__main__":
    main()
