"""The weighted mean of like beats. Every form of it here is computed by `weighted_means`."""

import math

import numpy as np

from ecgflow.dsp.compiled import kernel
from ecgflow.dsp.vectors import add_scaled, divide
from ecgflow.model.arrays import Doubles, Floats, Indices, Signal

_NOISE_FLOOR_UV = 20.0  # quieter beats weigh the same


def noise_weights(noise_uv: Floats) -> Doubles:
    """The weight in a mean of beats with this much noise."""
    return 1 / (np.square(noise_uv, dtype=np.float64) + _NOISE_FLOOR_UV**2)


@kernel
def weighted_means(
    out: Floats, places: Indices, x: Floats, beats: Indices, weights: Doubles, windows: Doubles
) -> None:
    """Write into `out` a mean of the beats of one lead for each of `windows`.

    Args:
        out: Receives the means. One in which no beat has any weight is 0.
        places: A row a mean: its start, its fiducial point and its stop in `out`.
        x: The lead.
        beats: A row a beat: its start, its fiducial point and its stop in `x`. It gives only these samples,
            so that no other beat's QRS complex gets into a mean. Beyond them all, a mean is held level.
        weights: One a beat. A beat of weight 0 is not read.
        windows: A row a mean: its first beat, and the stop. A beat that a fraction cuts counts in part.
    """
    before = after = 0
    for k in range(len(places)):
        before = places[k, 1] - places[k, 0] if places[k, 1] - places[k, 0] > before else before
        after = places[k, 2] - places[k, 1] if places[k, 2] - places[k, 1] > after else after
    width = before + after
    work, held = np.empty((3, width), np.float32), np.zeros(len(weights))
    sums, totals, ones = work[0], work[1], work[2]
    first = stop = 0
    traffic = 0.0
    for k in range(len(places)):
        # Sums are carried from window to window, until the rounding of all that has passed would show.
        low, high, own = windows[k, 0], windows[k, 1], int(windows[k, 0] + windows[k, 1]) // 2
        if low >= stop or own >= high or traffic > 300 * weights[own]:
            for i in range(width):
                sums[i], totals[i], ones[i] = 0, 0, 1
            for j in range(first, stop):
                held[j] = 0
            first, stop, traffic = int(low), 0, 0.0
        j, first = first if first < low else int(low), int(low)
        while j < high or j < stop:
            share = (j + 1.0 if j + 1 < high else high) - (low if low > j else j)
            change = (weights[j] * share if share > 0 else 0.0) - held[j]
            if change:
                origin = beats[j, 1] - before
                start, end = beats[j, 0] - origin, beats[j, 2] - origin
                start, end = start if start > 0 else 0, end if end < width else width
                if start < end:
                    add_scaled(sums[start:end], x[origin + start :], change)
                    add_scaled(totals[start:end], ones, change)
                held[j], traffic = held[j] + change, traffic + abs(change)
            j += 1
        stop = math.ceil(high)
        mean, start = out[places[k, 0] : places[k, 2]], before - places[k, 1] + places[k, 0]
        divide(mean, sums[start:], totals[start:])
        _hold_ends(mean, totals[start:], 1e-5 * traffic)


@kernel
def _hold_ends(mean: Floats, totals: Floats, least: float) -> None:
    """Where the ends of a mean have no weight, give them the nearest value that has, or else 0."""
    first, last = 0, len(mean) - 1
    while first <= last and totals[first] <= least:
        first += 1
    while last > first and totals[last] <= least:
        last -= 1
    for i in range(first):
        mean[i] = mean[first] if first <= last else 0
    for i in range(last + 1, len(mean)):
        mean[i] = mean[last]


def mean_windows(
    signal: Signal, fiducials: Indices, weights: np.ndarray, windows: Indices, before: int, width: int
) -> Floats:
    """`weighted_means` in every lead, shaped (windows, leads, width), with the fiducial point at `before`.

    `weights` is shaped (leads, beats).
    """
    out = np.empty((len(windows), len(signal), width), np.float32)
    places = len(signal) * width * np.arange(len(windows))[:, None] + np.array([0, before, width])
    beats, spans = np.zeros((len(fiducials), 3), np.int64), np.array(windows, np.float64, order="C")
    beats[:, 1], beats[:, 2] = fiducials, signal.shape[1]
    for lead, own in enumerate(np.ascontiguousarray(weights, np.float64)):
        weighted_means(out.reshape(-1), places + lead * width, signal[lead], beats, own, spans)
    return out


def like_neighbours(samples: Indices, shape: Indices, reach: float) -> tuple[Indices, Indices, Indices]:
    """The beats in order of shape and then of time; and in that order, each one's window of like beats.

    A window is given by its first beat and its stop, and holds the beats within `reach` samples.
    """
    order = np.argsort(shape, kind="stable")
    key = (samples + shape * (samples.max(initial=0) + 2.0 * reach))[order]
    return order, np.searchsorted(key, key - reach), np.searchsorted(key, key + reach, "right")
