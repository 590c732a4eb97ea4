"""The chains of methods that the noise stress test compares."""

from collections.abc import Sequence

from ecgflow.config.presets import PRESETS
from ecgflow.methods import WaveletSoft, WaveletSubband
from ecgflow.model.arrays import Signal
from ecgflow.model.block import Block
from ecgflow.model.method import Cleaner, Method
from ecgflow.stages import block_of, run_stage

Chain = tuple[Method, ...]

_HOLTER = PRESETS["holter"]

NO_CLEANING: Chain = tuple(method for method in _HOLTER if not isinstance(method, Cleaner))

LEFT_OUT: dict[str, Chain] = {
    f"holter-no-{left_out.stage.replace('_', '-')}": tuple(m for m in _HOLTER if m is not left_out)
    for left_out in _HOLTER
    if isinstance(left_out, Cleaner)
}

CHAINS: dict[str, Chain] = {
    **PRESETS,
    **{baseline.name: (baseline, *NO_CLEANING) for baseline in (WaveletSoft(), WaveletSubband())},
    **LEFT_OUT,
    "none": NO_CLEANING,
}


def run_chain(chain: Sequence[Method], signal_uv: Signal, fs_hz: float) -> Block:
    """A whole signal after every stage of `chain`."""
    block = block_of(signal_uv, fs_hz)
    for method in chain:
        block = run_stage(block, method)
    return block
