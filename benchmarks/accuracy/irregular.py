"""How far cleaning moves single beats' ST levels in irregular rhythms on which it was not tuned.

python -m benchmarks.accuracy.irregular

No noise is added, and the truth is the recording. So whatever noise of its own is removed counts as an error.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import IRREGULAR_MITDB, read, record_names
from ecgflow.dsp.gaps import bridge_gaps
from ecgflow.evaluation.chains import CHAINS, run_chain
from ecgflow.evaluation.stress import st_truth_of

SECONDS = 300
SUDDEN, SUDDEN_SHARE = 0.15, 0.15
"""A rhythm is irregular if the labelled intervals change by so much, at such a share of the beats."""
QUIET_UV = 10.0


def leads_of(name: str) -> Iterator[tuple[float, float, float]]:
    """If the record is irregular, each lead's mean noise, and its error with cleaning and without."""
    recording = read(name, SECONDS)
    rr_s, fs_hz = np.diff(recording.labels.time_s), recording.fs_hz
    if np.mean(np.abs(np.diff(rr_s)) > SUDDEN * rr_s[1:]) > SUDDEN_SHARE:
        signal_uv = bridge_gaps(recording.signal_uv)
        truth = st_truth_of(signal_uv, fs_hz)
        blocks = [run_chain(CHAINS[chain], signal_uv, fs_hz) for chain in ("holter", "none")]
        errors_uv = (truth.error_of(block.signal_uv).beat_uv for block in blocks)
        yield from zip(blocks[0].beats.noise_uv.mean(axis=1), *errors_uv, strict=True)


def main(arguments: Sequence[str] | None = None) -> None:
    args = parser_for(__doc__, whole=False).parse_args(arguments)
    names = [name for each in ("mitdb", "svdb") for name in record_names(each) if name not in IRREGULAR_MITDB]
    leads = np.array([lead for name in (["svdb/804"] if args.quick else names) for lead in leads_of(name)])
    is_quiet = leads[:, 0] < QUIET_UV
    groups = {f"noise under {QUIET_UV:g} µV": leads[is_quiet], "noisier": leads[~is_quiet], "all": leads}
    rows = [[name, len(each), *each[:, 1:].mean(axis=0)] for name, each in groups.items() if len(each)]
    print_table("Mean ST error of a beat, in µV", ["leads", "how many", "`holter`", "`none`"], rows)


if __name__ == "__main__":
    main()
