"""How far the tables depend on where records are cut: blocks of 120 s against blocks of 600 s.

python -m benchmarks.accuracy.blocks
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

import ecgflow
from benchmarks.markdown import print_table
from benchmarks.recordings import data_path

AGREE_UV = 15.0


def agreement(records: Iterable[Path]) -> tuple[float, ...]:
    """The shares that agree: of beats' samples, of their labels, of ST levels, and of the usable ones."""
    same_sample, same_label, same_level, same_usable = [], [], [], []
    for record in records:
        short, long = (ecgflow.analyse(record, config=ecgflow.Config(block_s=s)) for s in (120, 600))
        beats = short.beats.to_pandas().merge(long.beats.to_pandas(), "left", "sample", indicator=True)
        same_sample += [beats["_merge"] == "both", np.zeros(max(len(long.beats) - len(short.beats), 0))]
        same_label.append((beats["label_x"] == beats["label_y"])[beats["_merge"] == "both"])
        st = short.st.to_pandas().merge(long.st.to_pandas(), on=["lead", "sample"])
        apart_uv = (st["st_level_uv_x"] - st["st_level_uv_y"]).abs()
        same_level.append(apart_uv.dropna() <= AGREE_UV)
        same_usable.append(apart_uv[st["usable_x"] & st["usable_y"]] <= AGREE_UV)
    return tuple(float(np.concatenate(x).mean()) for x in (same_sample, same_label, same_level, same_usable))


def main() -> None:
    rows = [
        [f"`{name}`", *(100 * share for share in agreement(sorted(data_path(name).glob("*.hea"))))]
        for name in ("mitdb", "edb", "qtdb", "stdb")
    ]
    header = [
        "data",
        "same sample, %",
        "same label, %",
        f"ST level within {AGREE_UV:g} µV, %",
        "the usable ones, %",
    ]
    print_table("Blocks of 120 s against 600 s", header, rows, digits=2)


if __name__ == "__main__":
    main()
