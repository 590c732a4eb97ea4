"""Every method that a stage can be given, and that a configuration file can name."""

from ecgflow.beat.cleaning.adaptive_emd import AdaptiveEmd
from ecgflow.beat.cleaning.beat_wavelet import BeatWavelet
from ecgflow.beat.cleaning.spline import SplineBaseline
from ecgflow.beat.delineation.averaged import AveragedBeatWaves
from ecgflow.beat.detection.multilead import MultiLeadDetector
from ecgflow.beat.papers.ari import AriSTransform, WaveletSoft, WaveletSubband
from ecgflow.beat.papers.augustyniak import AugustyniakNoiseModel
from ecgflow.beat.papers.blanco_velasco import BlancoVelascoBaseline, BlancoVelascoEmd
from ecgflow.beat.papers.subhashini import SubhashiniBaseline, SubhashiniDetector, SubhashiniEmd
from ecgflow.beat.papers.you import YouBaseline, YouDetector, YouEmd, YouWaves

__all__ = [
    "AdaptiveEmd",
    "AriSTransform",
    "AugustyniakNoiseModel",
    "AveragedBeatWaves",
    "BeatWavelet",
    "BlancoVelascoBaseline",
    "BlancoVelascoEmd",
    "MultiLeadDetector",
    "SplineBaseline",
    "SubhashiniBaseline",
    "SubhashiniDetector",
    "SubhashiniEmd",
    "WaveletSoft",
    "WaveletSubband",
    "YouBaseline",
    "YouDetector",
    "YouEmd",
    "YouWaves",
]
