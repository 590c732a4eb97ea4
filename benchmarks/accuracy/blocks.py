"""How far the tables depend on where records are cut: blocks of 120 s against blocks of 1,200 s.

python -m benchmarks.accuracy.blocks
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

import ecgflow
from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.recordings import data_path, record_names

AGREE_UV = 15.0


def agreement(records: Iterable[Path]) -> tuple[float, ...]:
    """The shares that agree: of beats' samples, of their labels, of ST levels, and of the usable ones."""
    same_sample, same_label, same_level, same_usable = [], [], [], []
    for record in records:
        short, long = (ecgflow.analyse(record, config=ecgflow.Config(block_s=s)) for s in (120, 1200))
        beats = short.beats.to_pandas().merge(long.beats.to_pandas(), "left", "sample", indicator=True)
        same_sample += [beats["_merge"] == "both", np.zeros(max(len(long.beats) - len(short.beats), 0))]
        same_label.append((beats["label_x"] == beats["label_y"])[beats["_merge"] == "both"])
        st = short.st.to_pandas().merge(long.st.to_pandas(), on=["lead", "sample"])
        apart_uv = (st["st_level_uv_x"] - st["st_level_uv_y"]).abs()
        same_level.append(apart_uv.dropna() <= AGREE_UV)
        same_usable.append(apart_uv[st["usable_x"] & st["usable_y"]] <= AGREE_UV)
    return tuple(float(np.concatenate(x).mean()) for x in (same_sample, same_label, same_level, same_usable))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("databases", nargs="*", default=["mitdb", "svdb", "edb", "qtdb", "stdb"])
    args, rows = parser.parse_args(arguments), []
    for database in ["qtdb"] if args.quick else args.databases:
        names = record_names(database, whole=args.whole)[: 1 if args.quick else None]
        shares = agreement(data_path(f"{name}.hea") for name in names)
        rows.append([f"`{database}`", *(100 * share for share in shares)])
    header = [
        "data",
        "same sample, %",
        "same label, %",
        f"ST level within {AGREE_UV:g} µV, %",
        "the usable ones, %",
    ]
    print_table("Blocks of 120 s against 1,200 s", header, rows, digits=2)


if __name__ == "__main__":
    main()
