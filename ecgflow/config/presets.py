"""The named chains of methods. Each runs its stages in the order given."""

from ecgflow import methods
from ecgflow.model.method import Method

PRESETS: dict[str, tuple[Method, ...]] = {
    "holter": (
        methods.MultiLeadDetector(),
        methods.AdaptiveEmd(),
        methods.SplineBaseline(),
        methods.BeatWavelet(),
        methods.AveragedBeatWaves(),
    ),
}
