"""The claim of Ari et al.: at 1.25 dB it beats both wavelet baselines in SNR, RMSE and R-peak detection.

python -m benchmarks.papers.ari
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from wfdb.processing import xqrs_detect

from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import STEADY_EDB, Recording, data_path, read, record_names
from ecgflow.beat.cleaning.stage import denoise_time_frequency
from ecgflow.evaluation.beats import score_beats
from ecgflow.evaluation.chains import NO_CLEANING, run_chain
from ecgflow.evaluation.counts import Counts
from ecgflow.evaluation.fidelity import centred, one_way_anova, rmse, snr_db
from ecgflow.evaluation.noise import Noise
from ecgflow.evaluation.st_error import StTruth
from ecgflow.methods import AriSTransform, WaveletSoft, WaveletSubband
from ecgflow.model.arrays import Doubles
from ecgflow.model.method import TimeFrequencyDenoiser

INPUT_DB = 1.25
SECONDS = 60
NOISES = ("white", "ma", "em", "bw")
METHODS = (AriSTransform(), WaveletSoft(), WaveletSubband())
LOWEST_HZ = (0.0, 0.3, 0.6, 0.9)
TUNED_ON = ("101", "106", "112", "115", "122", "201", "209", "230")


@dataclass(frozen=True)
class Score:
    snr_db: float
    rmse_uv: float
    qrs: Counts


def denoised(recording: Recording, kind: str, seed: int, method: TimeFrequencyDenoiser) -> Doubles:
    """The first lead after noise and `method`, less its mean."""
    x, fs_hz = centred(recording.signal_uv), recording.fs_hz
    noisy = x + Noise(kind, data_path("nstdb")).draw(x.shape, fs_hz, seed) * x.std() * 10 ** (-INPUT_DB / 20)
    return centred(denoise_time_frequency(noisy, fs_hz, method=method))[0]


def score(recording: Recording, kind: str, seed: int, method: TimeFrequencyDenoiser) -> Score:
    """Against the recording itself, less its mean. R peaks are XQRS's, which no method was tuned for."""
    x, fs_hz, cleaned = centred(recording.signal_uv), recording.fs_hz, denoised(recording, kind, seed, method)
    peaks = xqrs_detect(cleaned / 1000, fs_hz, verbose=False)
    qrs = score_beats(recording.labels, peaks / fs_hz).qrs
    return Score(float(snr_db(x[0], cleaned)), float(rmse(x[0], cleaned)), qrs)


def print_claim(recordings: Sequence[Recording], noises: Sequence[str]) -> None:
    rows: list[list[object]] = []
    for kind in noises:
        scores = [[score(r, kind, seed, method) for seed, r in enumerate(recordings)] for method in METHODS]
        for name, measure in (("SNR in dB", "snr_db"), ("RMSE in µV", "rmse_uv")):
            groups = [[getattr(one, measure) for one in group] for group in scores]
            test = one_way_anova(groups)
            rows.append([f"{kind}: {name}", *np.mean(groups, axis=1), test.f_ratio, f"{test.p_value:.1g}"])
        totals = [sum((one.qrs for one in group), Counts()) for group in scores]
        rates = [f"{100 * (c.sensitivity or 0):.1f} / {100 * (c.predictivity or 0):.1f}" for c in totals]
        rows.append([f"{kind}: Se / +P in %", *rates, "", ""])
    header = ["noise: measure", *(f"`{method.name}`" for method in METHODS), "ANOVA F", "p"]
    print_table(f"{len(recordings)} MIT-BIH records at {INPUT_DB} dB", header, rows)


def st_error_uv(recording: Recording, method: AriSTransform) -> float:
    """How far the method moves a beat's ST level in a recording without added noise."""
    x, fs_hz = recording.signal_uv, recording.fs_hz
    plain = run_chain(NO_CLEANING, x, fs_hz)
    assert plain.beats is not None and plain.features is not None
    truth = StTruth.of(x, fs_hz, plain.beats, plain.features)
    return float(np.nanmean(truth.error_of(denoise_time_frequency(x, fs_hz, method=method)).beat_uv))


def print_lowest_hz(recordings: Sequence[Recording], steady: Sequence[Recording]) -> None:
    rows = []
    for lowest_hz in LOWEST_HZ:
        method = AriSTransform(lowest_hz=lowest_hz)
        snrs_db = [
            np.mean([snr_db(r.signal_uv[0], denoised(r, kind, k, method)) for k, r in enumerate(recordings)])
            for kind in NOISES
        ]
        errors_uv = [np.nanmean([st_error_uv(r, method) for r in group]) for group in (recordings, steady)]
        rows.append([lowest_hz, *snrs_db, *errors_uv])
    header = ["`lowest_hz`", *(f"{kind}, dB" for kind in NOISES), "ST error, `mitdb`, µV", "steady `edb`, µV"]
    print_table("SNR after `ari`, and its ST error without added noise", header, rows)


def main(arguments: Sequence[str] | None = None) -> None:
    quick = parser_for(__doc__, whole=False).parse_args(arguments).quick
    n_records, seconds = (2, 10) if quick else (None, SECONDS)
    names = [name for name in record_names("mitdb") if not name.endswith(TUNED_ON)]
    recordings = [read(name, seconds, n_leads=1) for name in names[:n_records]]
    print_claim(recordings, NOISES[:1] if quick else NOISES)
    print_lowest_hz(recordings, [read(name, seconds) for name in STEADY_EDB[:n_records]])


if __name__ == "__main__":
    main()
