"""Every method that a stage can be given, and that a configuration file can name."""

from ecgflow.cleaning.adaptive_emd import AdaptiveEmd
from ecgflow.cleaning.beat_wavelet import BeatWavelet
from ecgflow.cleaning.spline import SplineBaseline
from ecgflow.detection.multilead import MultiLeadDetector
from ecgflow.features.averaged import AveragedBeatWaves

__all__ = ["AdaptiveEmd", "AveragedBeatWaves", "BeatWavelet", "MultiLeadDetector", "SplineBaseline"]
