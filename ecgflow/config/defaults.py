"""Which settings of a configuration the user chose, and which were left at their defaults.

Two runs have the same configuration if they agree on what either of them chose. So a release may add a
setting or change a default, and the same command still goes on with the same OUT.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ecgflow.config.config import Config
from ecgflow.config.load import methods_of
from ecgflow.config.presets import PRESETS

# Files of format 1 do not say what was chosen, so the defaults of the release that wrote them are kept here.
_SHORT_WINDOW, _LONG_WINDOW = {"window_s": 2000 / 360}, {"window_s": 5000 / 360}
_EMD = {"sifts": 10, "engine": "numba"}
_FORMAT_1_METHODS: dict[tuple[str, str], dict[str, Any]] = {
    ("beats", "multi-lead"): {"threshold": 0.2},
    ("beats", "subhashini"): {
        **_EMD,
        **_LONG_WINDOW,
        "cutoff_hz": 15.0,
        "slope_threshold": 0.1,
        "peak_threshold": 0.3,
    },
    ("beats", "you"): {"window_s": 10.0, "threshold": 0.6},
    ("emd", "adaptive"): {**_EMD, "sifts": 1, "imfs": 2, "half_wave_s": 0.02, "quiet_uv": 5.0, "mains": True},
    ("emd", "blanco-velasco"): {
        **_EMD,
        **_SHORT_WINDOW,
        "sifts": 50,
        "alpha": 0.01,
        "max_noise_order": 5,
        "transition": 0.5,
    },
    ("emd", "subhashini"): {**_EMD, **_LONG_WINDOW, "kept": 0.25},
    ("emd", "you"): {**_EMD, "window_s": 10.0, "filtered_imfs": 6, "cutoff_hz": 40.0, "fir_s": 0.009765625},
    ("baseline", "blanco-velasco"): {
        **_EMD,
        **_SHORT_WINDOW,
        "first_cutoff": 0.8,
        "folding": 20.0,
        "least_variance_uv2": 250.0,
    },
    ("baseline", "spline"): {"longest_gap_s": 3.0},
    ("baseline", "subhashini"): {**_EMD, **_LONG_WINDOW},
    ("baseline", "you"): {**_EMD, "window_s": 10.0, "lowest_hz": 0.3},
    ("time_frequency", "ari"): {
        **_SHORT_WINDOW,
        "highest_hz": 45.0,
        "reach_hz": 4.0,
        "join_s": 0.5,
        "reach_s": 0.0,
    },
    ("time_frequency", "augustyniak"): {"p_hz": 24.0, "qrs_hz": 162.0, "t_hz": 17.0, "between_hz": 15.0},
    ("time_frequency", "beat-wavelet"): {"reach_s": 13.0, "variation": 0.02},
    ("time_frequency", "wt-soft"): {**_SHORT_WINDOW, "levels": 4},
    ("time_frequency", "wt-subband"): {**_SHORT_WINDOW, "levels": 3},
    ("features", "averaged"): {"mean_of": 3, "median_of": 10},
}
_FORMAT_1_REST = {
    "block_s": 600.0,
    "leads": [],
    "episodes": {
        "threshold_uv": 100.0,
        "duration_s": 30.0,
        "border_uv": 50.0,
        "separation_s": 30.0,
        "longest_gap_s": 120.0,
        "reference": "tracking",
        "axis_change": 0.12,
        "rate_rise_bpm": 20.0,
    },
}


def flat_settings(config: Mapping[str, Any]) -> dict[str, str]:
    """Each value of a `Config.to_dict()` as JSON, under a key such as `block_s` or `emd.sifts`."""
    flat: dict[str, str] = {}
    for key, value in config.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{name}": json.dumps(inner) for name, inner in value.items()}
        else:
            flat[key] = json.dumps(value)
    return flat


def chosen_keys(config: Config) -> tuple[str, ...]:
    """The flat keys that are not at their defaults. The stages and their methods always count as chosen.

    So does every setting of a user's own method: a change of its default is the user's doing.
    """
    kinds = [type(method) for method in config.stages]
    preset = next((stages for stages in PRESETS.values() if list(map(type, stages)) == kinds), None)
    is_ours = {kind.stage: kind in methods_of(kind.stage).values() for kind in kinds}
    stages = preset or tuple(type(each)() if is_ours[each.stage] else each for each in config.stages)
    is_ours["episodes"] = type(config.episodes) is type(Config().episodes)
    defaults = replace(Config(), stages=stages).to_dict()
    return _differing(
        config.to_dict(), {key: value for key, value in defaults.items() if is_ours.get(key, True)}
    )


def chosen_keys_of_format_1(config: Mapping[str, Any]) -> tuple[str, ...]:
    """`chosen_keys` for the configuration that a file of format 1 holds."""
    methods = {
        stage: _FORMAT_1_METHODS.get((stage, config[stage]["method"]), {}) for stage in config["stages"]
    }
    return _differing(config, _FORMAT_1_REST | methods)


def _differing(config: Mapping[str, Any], defaults: Mapping[str, Any]) -> tuple[str, ...]:
    usual = flat_settings(defaults)
    return tuple(
        key
        for key, value in flat_settings(config).items()
        if key == "stages" or key.endswith(".method") or usual.get(key) != value
    )
