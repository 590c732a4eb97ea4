"""The local bandwidths and Table 1 of Izworski and Augustyniak, on the Lobachevsky database.

    python -m benchmarks.papers.augustyniak

Every second record gives the bandwidths, and the others the table. As in the paper, the wave borders
are the database's.
"""

from dataclasses import MISSING, dataclass, fields

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.recordings import data_path, read
from ecgflow.dsp.butterworth import low_pass
from ecgflow.evaluation.fidelity import centred, prd_percent
from ecgflow.evaluation.labels import read_labels
from ecgflow.evaluation.noise import Noise
from ecgflow.methods import AugustyniakNoiseModel
from ecgflow.model.arrays import Doubles
from ecgflow.model.features import NOT_FOUND, Waves
from ecgflow.papers.augustyniak import denoise

TOLERATED_PRD = 5.0  # the paper's lowest noise level: the bandwidth may cost a wave no more than that
CANDIDATES_HZ = np.arange(4.0, 251.0)
INPUT_PRD = (50, 20, 10, 5)
PAPER_PRD = {
    ("poor electrode contact", "em"): (47, 13, 4.7, 2.7),
    ("electromagnetic interference", "mains60"): (17, 4.3, 1.3, 0.95),
    ("muscle fibrillation", "ma"): (14, 2.3, 1.0, 0.85),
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


def print_bandwidths(records: list[Labelled]) -> None:
    """For each part of the beat, the lowest cut-off that changes it by under 5 % of the lead's RMS."""
    parts = ("p_hz", "qrs_hz", "t_hz", "between_hz")
    numbered = AugustyniakNoiseModel(p_hz=0.0, qrs_hz=1.0, t_hz=2.0, between_hz=3.0)
    needed_hz: list[list[float]] = [[] for _ in parts]
    for record in records:
        part_at = record.bandwidth_hz(numbered)
        for x in record.signal_uv:
            lost = np.array([x - low_pass(x, hz / (record.fs_hz / 2)) for hz in CANDIDATES_HZ]) / x.std()
            for part in np.unique(part_at).astype(int):
                too_much = 100 * np.sqrt(np.mean(lost[:, part_at == part] ** 2, axis=1)) > TOLERATED_PRD
                needed_hz[part].append(CANDIDATES_HZ[min(too_much.sum(), len(CANDIDATES_HZ) - 1)])
    rows = [
        [f"`{name}`", *np.percentile(values, [50, 75, 90]), getattr(AugustyniakNoiseModel(), name)]
        for name, values in zip(parts, needed_hz, strict=True)
    ]
    header = ["setting", "median lead", "75th percentile", "90th", "default"]
    print_table(f"Bandwidth in Hz, from {len(records)} records", header, rows, digits=0)


def output_prd(records: list[Labelled], kind: str, input_prd: float) -> float:
    scores = []
    for seed, record in enumerate(records):
        x, bandwidth_hz = record.signal_uv, record.bandwidth_hz(AugustyniakNoiseModel())
        noise = Noise(kind, data_path("nstdb")).draw(x.shape, record.fs_hz, seed)
        noisy = x + noise * x.std(axis=1, keepdims=True) * input_prd / 100
        scores.append(prd_percent(x, [denoise(lead, record.fs_hz, bandwidth_hz) for lead in noisy]))
    return float(np.mean(scores))


def print_table_1(records: list[Labelled]) -> None:
    def cell(prd: float) -> str:
        return f"{prd:.3g} ({10 * np.log10(prd / 100):.1f})"

    rows = []
    for (pattern, kind), paper in PAPER_PRD.items():
        if paper:
            rows.append([f"{pattern}, paper", *map(cell, paper)])
        rows.append([f"`{kind}`, ours", *(cell(output_prd(records, kind, prd)) for prd in INPUT_PRD)])
    floor = output_prd(records, "white", 0)
    title = f"PRD in % (and 10·log10 of it) after denoising; {floor:.1f} % with no noise"
    print_table(title, ["noise; PRD before", *map(cell, INPUT_PRD)], rows)


if __name__ == "__main__":
    numbers = sorted(int(path.stem) for path in data_path("ludb").glob("*.hea"))
    ludb = [Labelled.read(f"ludb/{number}") for number in numbers]
    print_bandwidths(ludb[0::2])
    print_table_1(ludb[1::2])
