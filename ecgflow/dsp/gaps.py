"""Missing samples: filters get a straight line across them, and their output gets the gaps back."""

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.model.arrays import Signal


@kernel
def bridge_gaps(signal: Signal) -> Signal:
    """`signal` itself if it is whole, or else a copy with a line drawn across each gap."""
    if np.isfinite(_total(signal)):
        return signal
    out = signal.copy()
    for x in out:
        last = -1
        for i in range(len(x) + 1):
            if i < len(x) and not np.isfinite(x[i]):
                continue
            after = x[i] if i < len(x) else x[last] if last >= 0 else np.float32(0)
            before = x[last] if last >= 0 else after
            for k in range(last + 1, i):
                x[k] = before + (after - before) * (k - last) / (i - last)
            last = i
    return out


@kernel
def restore_gaps(filtered: Signal, source: Signal) -> Signal:
    """`filtered`, with NaN wherever `source` has no sample."""
    if np.isfinite(_total(source)):
        return filtered
    out = filtered.copy()
    for lead in range(len(out)):
        for i in range(out.shape[1]):
            if not np.isfinite(source[lead, i]):
                out[lead, i] = np.nan
    return out


@kernel
def _total(signal: Signal) -> float:
    total = np.float32(0)
    for lead in range(len(signal)):
        x = signal[lead]
        for i in range(len(x)):
            total += x[i]
    return float(total)
