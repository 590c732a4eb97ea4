"""The claim of Ari et al.: at 1.25 dB it beats both wavelet baselines in SNR, RMSE and R-peak detection.

python -m benchmarks.papers.ari
"""

from dataclasses import dataclass

import numpy as np
from wfdb.processing import xqrs_detect

from benchmarks.markdown import print_table
from benchmarks.recordings import Recording, data_path, read
from ecgflow.cleaning.stage import denoise_time_frequency
from ecgflow.evaluation.beats import score_beats
from ecgflow.evaluation.counts import Counts
from ecgflow.evaluation.fidelity import centred, one_way_anova, rmse, snr_db
from ecgflow.evaluation.noise import Noise
from ecgflow.methods import AriSTransform, WaveletSoft, WaveletSubband
from ecgflow.model.method import TimeFrequencyDenoiser

INPUT_DB = 1.25
SECONDS = 60
NOISES = ("white", "ma", "em", "bw")
METHODS = (AriSTransform(), WaveletSoft(), WaveletSubband())
TUNED_ON = ("101", "106", "112", "115", "122", "201", "209", "230")


@dataclass(frozen=True)
class Score:
    snr_db: float
    rmse_uv: float
    qrs: Counts


def score(recording: Recording, kind: str, seed: int, method: TimeFrequencyDenoiser) -> Score:
    """Against the recording itself, less its mean. R peaks are XQRS's, which no method was built beside."""
    x, fs_hz = centred(recording.signal_uv), recording.fs_hz
    noisy = x + Noise(kind, data_path("nstdb")).draw(x.shape, fs_hz, seed) * x.std() * 10 ** (-INPUT_DB / 20)
    cleaned = centred(denoise_time_frequency(noisy, fs_hz, method=method))[0]
    peaks = xqrs_detect(cleaned / 1000, fs_hz, verbose=False)
    qrs = score_beats(recording.labels, peaks / fs_hz).qrs
    return Score(float(snr_db(x[0], cleaned)), float(rmse(x[0], cleaned)), qrs)


def main() -> None:
    names = sorted(path.stem for path in data_path("mitdb").glob("*.hea") if path.stem not in TUNED_ON)
    recordings = [read(f"mitdb/{name}", SECONDS, n_leads=1) for name in names]
    rows: list[list[object]] = []
    for kind in NOISES:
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


if __name__ == "__main__":
    main()
