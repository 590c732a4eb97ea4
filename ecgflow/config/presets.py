"""The named chains of methods. Each runs its stages in the order given.

A paper's preset leaves out the cleaning that its paper lacks, and takes the default's detection and
measurement where its paper has none.
"""

from ecgflow import methods
from ecgflow.model.method import Method

_DETECTOR = methods.MultiLeadDetector()
_WAVES = methods.AveragedBeatWaves()

PRESETS: dict[str, tuple[Method, ...]] = {
    "holter": (_DETECTOR, methods.AdaptiveEmd(), methods.SplineBaseline(), methods.BeatWavelet(), _WAVES),
    "blanco-velasco": (_DETECTOR, methods.BlancoVelascoBaseline(), methods.BlancoVelascoEmd(), _WAVES),
    "subhashini": (
        methods.SubhashiniEmd(),
        methods.SubhashiniBaseline(),
        methods.SubhashiniDetector(),
        _WAVES,
    ),
    "augustyniak": (_DETECTOR, methods.AugustyniakNoiseModel(), _WAVES),
    "ari": (methods.AriSTransform(), _DETECTOR, _WAVES),
    "you": (methods.YouBaseline(), methods.YouEmd(), methods.YouDetector(), methods.YouWaves()),
}
