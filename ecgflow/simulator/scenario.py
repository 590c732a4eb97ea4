"""What to simulate. The seed decides the rest: the heart's axis, each beat's timing, the noise."""

import datetime as dt
from dataclasses import dataclass, field

from ecgflow.errors import UsageError
from ecgflow.model.settings import Settings, setting

_LONGEST_S = 90 * 86_400.0


@dataclass(frozen=True, kw_only=True)
class Heart(Settings):
    """The shape of a conducted beat."""

    conduction: str = setting(
        "normal", "a bundle branch block widens the QRS", choices=("normal", "left_block", "right_block")
    )
    pr_ms: float = setting(165.0, "PR interval at 60 bpm", low=120, high=320)
    qtc_ms: float = setting(405.0, "QT interval at 60 bpm, with a narrow QRS", low=320, high=560)
    voltage: float = setting(1.0, "scales every wave; 0.25 is low voltage", low=0.05, high=4)
    t_gain: float = setting(1.0, "scales the T wave; 4 is as tall as R, below 0 inverts", low=-6, high=6)
    resting_st_uv: float = setting(0.0, "a lasting ST shift, in the first lead", low=-1000, high=1000)
    drift_uv: float = setting(0.0, "how far the ST level drifts each way over a day", low=0, high=500)


@dataclass(frozen=True, kw_only=True)
class Rhythm(Settings):
    hr_bpm: float = setting(70.0, "resting heart rate", low=25, high=240)
    variability: float = setting(1.0, "scales the day-night, slow and respiratory swings", low=0, high=2)
    fibrillation: bool = setting(False, "atrial fibrillation: irregular beats, no P waves")
    supraventricular_share: float = setting(0.0, "chance that a beat is an early atrial one", low=0, high=0.5)
    ventricular_share: float = setting(0.0, "chance that a beat is ventricular; 1 is bigeminy", low=0, high=1)
    paced_share: float = setting(0.0, "share of the time in which the ventricle is paced", low=0, high=1)
    pauses_per_hour: float = setting(0.0, "sinus pauses of 2 to 4 s", low=0, high=120)


@dataclass(frozen=True, kw_only=True)
class Noise(Settings):
    offset_uv: float = setting(300.0, "SD of each lead's constant offset", low=0, high=5000)
    wander_uv: float = setting(80.0, "RMS of baseline wander, breathing included", low=0, high=3000)
    muscle_uv: float = setting(10.0, "RMS of muscle noise at rest; more on moving", low=0, high=1000)
    electrode_uv: float = setting(250.0, "SD of electrode artefacts, on moving", low=0, high=3000)
    movements_per_hour: float = setting(6.0, "movements of 3 to 40 s", low=0, high=600)
    mains_uv: float = setting(10.0, "amplitude of mains hum", low=0, high=2000)
    mains_hz: float = setting(50.0, "its frequency", low=16, high=400)


NO_NOISE = Noise(offset_uv=0, wander_uv=0, muscle_uv=0, electrode_uv=0, mains_uv=0)


@dataclass(frozen=True, kw_only=True)
class StEvent(Settings):
    """A cause of ST change. It shows in each lead as far as that lead points its way.

    A `transient` swells and fades. A `rate_related` one does so with the heart rate. An `axis_shift` is
    a change of posture: within seconds the heart turns, QRS and all, and at the end it turns back.
    """

    kind: str = setting("transient", "the cause", choices=("transient", "rate_related", "axis_shift"))
    onset_s: float = setting(
        0.0, "when it begins; may be before the record", low=-_LONGEST_S, high=_LONGEST_S
    )
    duration_s: float = setting(300.0, "from first to last trace", low=10, high=_LONGEST_S)
    size_uv: float = setting(-200.0, "the ST shift at its height", low=-2000, high=2000)
    lead: int = setting(0, "the lead in which it has that size", low=0, high=11)
    hr_rise_bpm: float = setting(0.0, "how far the heart rate rises with it", low=-40, high=150)


@dataclass(frozen=True, kw_only=True)
class LeadOff(Settings):
    """A loose electrode: the lead is a flat line."""

    lead: int = setting(0, "which lead", low=0, high=11)
    onset_s: float = setting(0.0, "when it comes off", low=0, high=_LONGEST_S)
    duration_s: float = setting(60.0, "for how long", low=0, high=_LONGEST_S)


@dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    duration_s: float = setting(600.0, "length of the record", low=1, high=_LONGEST_S)
    fs_hz: float = setting(250.0, "sampling rate", low=50, high=8000)
    n_leads: int = setting(3, "number of leads", low=1, high=12)
    start: dt.datetime = dt.datetime(2000, 1, 1, 9)
    heart: Heart = field(default_factory=Heart)
    rhythm: Rhythm = field(default_factory=Rhythm)
    noise: Noise = field(default_factory=Noise)
    events: tuple[StEvent, ...] = ()
    leads_off: tuple[LeadOff, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for lead in [event.lead for event in self.events] + [off.lead for off in self.leads_off]:
            if lead >= self.n_leads:
                raise UsageError(f"lead must be below n_leads, which is {self.n_leads}, not {lead}")

    @property
    def n_samples(self) -> int:
        return round(self.duration_s * self.fs_hz)


def checked_seed(seed: int) -> int:
    if seed < 0:
        raise UsageError(f"seed must be 0 or more, not {seed}")
    return seed
