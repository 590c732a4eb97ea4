"""Pictures of the noise stress test's table."""

import io
import math
from collections.abc import Sequence

import pyarrow as pa
from matplotlib import colormaps
from matplotlib.figure import Figure

from ecgflow.evaluation.stress_table import mean_of

PLOTTED = {
    "snr_gain_db": "SNR gain (dB)",
    "st_error_uv": "ST error of a beat (µV)",
    "qrs_sensitivity": "QRS sensitivity",
    "qrs_predictivity": "QRS positive predictivity",
}

_PANELS_ACROSS = 4
_MARKERS = "osD^v<>"


def plot_measure(table: pa.Table, measure: str, methods: Sequence[str], noises: Sequence[str]) -> bytes:
    """A PNG of the mean of `measure` against the input SNR: a panel a noise, a line a method."""
    snrs_db = sorted(table["input_snr_db"].drop_null().unique().to_pylist())
    across = min(len(noises), _PANELS_ACROSS)
    down = math.ceil(len(noises) / across)
    figure = Figure(figsize=(3.4 * across + 2.5, 3.0 * down + 0.6), layout="constrained")
    for number, noise in enumerate(noises, start=1):
        panel = figure.add_subplot(down, across, number, title=noise, xticks=snrs_db)
        for k, method in enumerate(methods):
            means = [mean_of(table, measure, method=method, noise=noise, input_snr_db=db) for db in snrs_db]
            colour = colormaps["tab20"]((2 * k + k // 10) % 20)  # the ten strong shades first
            marker, first_on_top = _MARKERS[k % len(_MARKERS)], 2 + 1 / (k + 1)
            panel.plot(snrs_db, means, marker=marker, ms=4, color=colour, label=method, zorder=first_on_top)
        if measure.endswith("_uv"):
            panel.set_ylim(bottom=0)
        panel.grid(alpha=0.3)
    figure.supxlabel("input SNR (dB)")
    figure.supylabel(PLOTTED[measure])
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()
