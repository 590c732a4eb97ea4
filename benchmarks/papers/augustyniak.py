"""The local bandwidths and Table 1 of Izworski and Augustyniak, on the Lobachevsky database.

    python -m benchmarks.papers.augustyniak

Every second record gives the bandwidths, and the others the table. As in the paper, the wave borders
are the database's.
"""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass, fields, replace

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import data_path, read, record_names
from ecgflow.beat.papers.augustyniak import denoise
from ecgflow.dsp.butterworth import low_pass
from ecgflow.evaluation.fidelity import centred, prd_percent
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.noise import Noise
from ecgflow.methods import AugustyniakNoiseModel
from ecgflow.model.arrays import Doubles
from ecgflow.model.features import NOT_FOUND, Waves

TOLERATED_PRD = 5.0  # the paper's lowest noise level: the bandwidth may cost a wave no more than that
CANDIDATES_HZ = np.arange(4.0, 251.0)
INPUT_PERCENT = (50, 20, 10, 5)
MUSCLE_FROM_HZ = 20.0  # below it, the recorded muscle noise is mostly movement
FAST_MUSCLE = f"ma above {MUSCLE_FROM_HZ:g} Hz"
PAPER_PERCENT = {
    ("poor electrode contact", "em"): (47, 13, 4.7, 2.7),
    ("electromagnetic interference", "mains60"): (17, 4.3, 1.3, 0.95),
    ("muscle fibrillation", "ma"): (14, 2.3, 1.0, 0.85),
    ("", FAST_MUSCLE): None,
    ("white noise", "white"): None,
}


@dataclass(frozen=True, eq=False)
class Labelled:
    """A record from its first labelled QRS complex to its last: the beats outside have no borders."""

    signal_uv: Doubles
    fs_hz: float
    waves: Waves

    @classmethod
    def read(cls, name: str) -> "Labelled":
        recording, labels = read(name), read_labels(data_path(name)).waves
        assert labels is not None
        at = {key: np.rint(time_s * recording.fs_hz) for key, time_s in labels.boundary_s.items()}
        start, stop = int(np.nanmin(at["qrs_onset"])), int(np.nanmax(at["j_point"])) + 1
        at["isoelectric"] = at["qrs_onset"]
        borders = {
            item.name: np.where(at[item.name] >= start, at[item.name] - start, NOT_FOUND).astype(np.int64)
            for item in fields(Waves)
            if item.default is MISSING  # the boundaries
        }
        return cls(centred(recording.signal_uv[:, start:stop]), recording.fs_hz, Waves(**borders))

    def bandwidth_hz(self, model: AugustyniakNoiseModel) -> Doubles:
        return model.local_bandwidth_hz(self.signal_uv.shape[1], self.waves)


def print_bandwidths(records: list[Labelled], candidates_hz: Doubles) -> None:
    """For each part of the beat, the lowest cut-off that changes it by under 5 % of the lead's RMS."""
    parts = ("p_hz", "qrs_hz", "t_hz", "between_hz")
    numbered = AugustyniakNoiseModel(p_hz=0.0, qrs_hz=1.0, t_hz=2.0, between_hz=3.0)
    needed_hz: list[list[float]] = [[] for _ in parts]
    for record in records:
        part_at = record.bandwidth_hz(numbered)
        for x in record.signal_uv:
            lost = np.array([x - low_pass(x, hz / (record.fs_hz / 2)) for hz in candidates_hz]) / x.std()
            for part in np.unique(part_at).astype(int):
                too_much = 100 * np.sqrt(np.mean(lost[:, part_at == part] ** 2, axis=1)) > TOLERATED_PRD
                needed_hz[part].append(candidates_hz[min(too_much.sum(), len(candidates_hz) - 1)])
    rows = [
        [f"`{name}`", *np.percentile(values, [50, 75, 90]), getattr(AugustyniakNoiseModel(), name)]
        for name, values in zip(parts, needed_hz, strict=True)
    ]
    header = ["setting", "median lead", "75th percentile", "90th", "default"]
    print_table(f"Bandwidth in Hz, from {len(records)} records", header, rows, digits=0)


def unit_noise(kind: str, shape: tuple[int, ...], fs_hz: float, seed: int) -> Doubles:
    if kind != FAST_MUSCLE:
        return Noise(kind, data_path("nstdb")).draw(shape, fs_hz, seed)
    noise = np.array(
        [x - low_pass(x, MUSCLE_FROM_HZ / (fs_hz / 2)) for x in unit_noise("ma", shape, fs_hz, seed)]
    )
    return noise / noise.std(axis=1, keepdims=True)


def output_percent(records: list[Labelled], kind: str, input_percent: float, exponent: int) -> float:
    """The mean difference after denoising. Percentages are of amplitude for `exponent` 1, of power for 2."""
    shares = []
    for seed, record in enumerate(records):
        x, bandwidth_hz = record.signal_uv, record.bandwidth_hz(AugustyniakNoiseModel())
        size_uv = x.std(axis=1, keepdims=True) * (input_percent / 100) ** (1 / exponent)
        noisy = x + size_uv * unit_noise(kind, x.shape, record.fs_hz, seed)
        shares.append(prd_percent(x, [denoise(lead, record.fs_hz, bandwidth_hz) for lead in noisy]) / 100)
    return float(100 * np.mean(np.power(shares, exponent)))


def print_table_1(records: list[Labelled]) -> None:
    """The paper calls its percentages PRD, an amplitude, yet gives them in dB as if they were powers."""
    rows = []
    for (pattern, kind), paper in PAPER_PERCENT.items():
        if paper:
            rows.append([f"{pattern}: paper", *map(str, paper)])
        cells = ([output_percent(records, kind, percent, k) for k in (2, 1)] for percent in INPUT_PERCENT)
        rows.append([f"ours, {kind}", *(f"{power:.1f} / {amplitude:.1f}" for power, amplitude in cells)])
    floor = " / ".join(f"{output_percent(records, 'white', 0, k):.1f}" for k in (2, 1))
    header = ["noise before", *(f"{each} % ({10 * np.log10(each / 100):.0f} dB)" for each in INPUT_PERCENT)]
    print_table(
        f"Difference in % after denoising, as power / as amplitude; {floor} with no noise", header, rows
    )


def main(arguments: Sequence[str] | None = None) -> None:
    args = parser_for(__doc__).parse_args(arguments)
    names = sorted(record_names("ludb", whole=args.whole), key=lambda name: int(name.split("/")[1]))
    records = [Labelled.read(name) for name in names[: 2 if args.quick else None]]
    if args.quick:
        records = [replace(record, signal_uv=record.signal_uv[:1]) for record in records]
    print_bandwidths(records[0::2], CANDIDATES_HZ[:: 10 if args.quick else 1])
    print_table_1(records[1::2])


if __name__ == "__main__":
    main()
