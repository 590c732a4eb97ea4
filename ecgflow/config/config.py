"""Everything that decides what the tables hold."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ecgflow.config.presets import PRESETS
from ecgflow.errors import UsageError
from ecgflow.model.method import BeatDetector, Method, WaveFinder
from ecgflow.model.record_settings import RecordSettings
from ecgflow.model.settings import Settings, setting
from ecgflow.reading.formats.limits import MAX_RATE_HZ, MIN_RATE_HZ
from ecgflow.record.trends.detector import EpisodeDetector
from ecgflow.record.trends.rules import EpisodeRules

DEFAULT_PRESET = "holter"

# Case folding also turns the micro sign into the Greek letter.
_UNITS = {"v": "V", "mv": "mV", "uv": "uV", "\N{GREEK SMALL LETTER MU}v": "uV", "nv": "nV"}


@dataclass(frozen=True, kw_only=True)
class Config(Settings):
    """Everything that decides what the tables hold. `load_config` makes one from a preset or a file.

    Attributes:
        stages: The methods from `ecgflow.methods` that each block passes, in their order.
        episodes: What counts as an ST episode: `EpisodeRules`, or a detector of your own.
    """

    stages: tuple[Method, ...] = PRESETS[DEFAULT_PRESET]
    episodes: EpisodeDetector = field(default_factory=EpisodeRules)
    block_s: float = setting(1200.0, "length of a block of work, in seconds", low=30, high=3600)
    leads: tuple[str, ...] = setting((), "labels of the signals to analyse; none means every ECG signal")
    unit: str = setting(
        "",
        "the unit that the ECG leads are really in; empty trusts the header",
        choices=("", "V", "mV", "uV", "nV"),
    )
    gain: float = setting(0.0, "counts a unit, for tables that state no unit; 0 if they hold none", low=0)
    fs_hz: float = setting(0.0, "the sampling rate of tables that state none", low=0, high=MAX_RATE_HZ)
    undo_highpass: float | str = setting(
        "auto",
        "undo the recorder's high-pass where the signal bears it out, or one at this many Hz; 0 leaves it",
        low=0,
        high=5,
        choices=("auto", "header"),
    )

    def __post_init__(self) -> None:
        if isinstance(self.unit, str):
            object.__setattr__(self, "unit", _UNITS.get(self.unit.casefold(), self.unit))
        super().__post_init__()
        object.__setattr__(self, "stages", tuple(self.stages))
        if not all(isinstance(lead, str) for lead in self.leads):
            raise UsageError(f'leads must be a list of labels, such as ["II", "V5"], not {list(self.leads)}')
        if 0 < self.fs_hz < MIN_RATE_HZ:
            raise UsageError(f"fs_hz must be at least {MIN_RATE_HZ:g}, not {self.fs_hz:g}")
        _check_order(self.stages)
        EpisodeDetector.checked(self.episodes, "episodes must be EpisodeRules, or")

    @property
    def reading(self) -> RecordSettings:
        """What it says of how records are read."""
        return reading_of(vars(self))

    def to_dict(self) -> dict[str, Any]:
        """The whole configuration, shaped like its TOML file."""
        own = {} if type(self.episodes) is EpisodeRules else {"method": self.episodes.name}
        return {
            "block_s": self.block_s,
            "leads": self.leads,
            "unit": self.unit,
            "gain": self.gain,
            "fs_hz": self.fs_hz,
            "undo_highpass": self.undo_highpass,
            "stages": [method.stage for method in self.stages],
            **{method.stage: {"method": method.name, **asdict(method)} for method in self.stages},
            "episodes": own | asdict(self.episodes),
        }


def reading_of(config: Mapping[str, Any]) -> RecordSettings:
    """`Config.reading`, from a `Config.to_dict()` of any release."""
    leads, gain, fs_hz = (
        tuple(config.get("leads", ())),
        config.get("gain") or None,
        config.get("fs_hz") or None,
    )
    return RecordSettings(leads=leads, unit=config.get("unit", ""), gain=gain, fs_hz=fs_hz)


def _check_order(methods: tuple[Method, ...]) -> None:
    done: list[str] = []
    for method in methods:
        if not isinstance(method, Method):
            raise UsageError(f"stages must be methods from ecgflow.methods, not {method!r}")
        if method.stage in done:
            raise UsageError(f"stages has {method.stage!r} twice")
        if method.needs_beats and BeatDetector.stage not in done:
            raise UsageError(f"stages must have {BeatDetector.stage!r} before {method.stage!r}")
        done.append(method.stage)
    if done[-1:] != [WaveFinder.stage]:
        raise UsageError(f"stages must end with {WaveFinder.stage!r}")
