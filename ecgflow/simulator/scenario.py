"""What to simulate. The seed decides the rest: the heart's axis, each beat's timing, the noise."""

import datetime as dt
from dataclasses import dataclass, field

from ecgflow.errors import UsageError
from ecgflow.evaluation.intervals import complement, union
from ecgflow.model.arrays import Doubles
from ecgflow.model.settings import Settings, setting

_LONGEST_S = 90 * 86_400.0


@dataclass(frozen=True, kw_only=True)
class Heart(Settings):
    """The shape of a conducted beat."""

    conduction: str = setting(
        "normal", "a bundle branch block widens the QRS", choices=("normal", "left_block", "right_block")
    )
    pr_ms: float = setting(165.0, "PR interval at 60 bpm", low=120, high=320)
    qtc_ms: float = setting(405.0, "QT interval at 60 bpm, with a narrow QRS", low=320, high=700)
    voltage: float = setting(1.0, "scales every wave; 0.25 is low voltage", low=0.05, high=4)
    t_gain: float = setting(1.0, "scales the T wave; 4 is as tall as R, below 0 inverts", low=-6, high=6)
    resting_st_uv: float = setting(0.0, "a lasting ST shift, in the first lead", low=-1000, high=1000)
    drift_uv: float = setting(0.0, "how far the ST level drifts each way over a day", low=0, high=500)


@dataclass(frozen=True, kw_only=True)
class Rhythm(Settings):
    """The usual rhythm, with its ectopy."""

    hr_bpm: float = setting(70.0, "resting heart rate", low=25, high=240)
    variability: float = setting(1.0, "scales the day-night, slow and respiratory swings", low=0, high=2)
    fibrillation: bool = setting(False, "atrial fibrillation: irregular beats, no P waves")
    supraventricular_share: float = setting(0.0, "chance that a beat is an early atrial one", low=0, high=0.5)
    ventricular_share: float = setting(0.0, "chance that a beat is ventricular; 1 is bigeminy", low=0, high=1)
    paced_share: float = setting(0.0, "share of the time in which the ventricle is paced", low=0, high=1)
    pauses_per_hour: float = setting(0.0, "sinus pauses of 2 to 4 s", low=0, high=120)


@dataclass(frozen=True, kw_only=True)
class Noise(Settings):
    """What the electrodes pick up throughout, besides the heart."""

    offset_uv: float = setting(300.0, "SD of each lead's constant offset", low=0, high=5000)
    wander_uv: float = setting(80.0, "RMS of baseline wander, breathing included", low=0, high=3000)
    muscle_uv: float = setting(10.0, "RMS of muscle noise at rest; more on moving", low=0, high=1000)
    electrode_uv: float = setting(250.0, "SD of electrode artefacts, on moving", low=0, high=3000)
    movements_per_hour: float = setting(6.0, "movements of 3 to 40 s", low=0, high=600)
    mains_uv: float = setting(10.0, "amplitude of mains hum", low=0, high=2000)
    mains_hz: float = setting(50.0, "its frequency", low=16, high=400)


NO_NOISE = Noise(offset_uv=0, wander_uv=0, muscle_uv=0, electrode_uv=0, mains_uv=0)


@dataclass(frozen=True, kw_only=True)
class _Timed(Settings):
    onset_s: float = setting(0.0, "when it begins", low=0, high=_LONGEST_S)
    duration_s: float = setting(60.0, "how long it lasts", low=0, high=_LONGEST_S)

    @property
    def end_s(self) -> float:
        """When it is over."""
        return self.onset_s + self.duration_s


@dataclass(frozen=True, kw_only=True)
class StEvent(_Timed):
    """A cause of ST change. It shows in each lead as far as that lead points its way.

    A `transient` swells and fades. A `rate_related` one does so with the heart rate. With `ramp_s`, either
    arrives in that time and holds. An `axis_shift` is a change of posture: within seconds the heart turns,
    QRS and all, and at the end it turns back.
    """

    kind: str = setting("transient", "the cause", choices=("transient", "rate_related", "axis_shift"))
    onset_s: float = setting(
        0.0, "when it begins; may be before the record", low=-_LONGEST_S, high=_LONGEST_S
    )
    duration_s: float = setting(300.0, "from first to last trace", low=10, high=_LONGEST_S)
    size_uv: float = setting(-200.0, "the ST shift at its height", low=-2000, high=2000)
    lead: int = setting(0, "the lead in which it has that size", low=0, high=11)
    hr_rise_bpm: float = setting(0.0, "how far the heart rate rises with it", low=-40, high=150)
    ramp_s: float = setting(0.0, "time to arrive and to leave; 0 swells, or turns in 12 s", low=0, high=3600)
    r_lift: float = setting(0.0, "how far the R wave moves too, as a share of the ST shift", low=0, high=4)
    turn_deg: float = setting(0.0, "how far an axis shift turns the heart; 0 draws 17 to 32", low=0, high=90)
    overshoot: float = setting(0.0, "share by which the ST shift overshoots on arriving", low=0, high=2)
    hr_burst_bpm: float = setting(0.0, "a rise in rate for a minute at each end", low=0, high=80)


@dataclass(frozen=True, kw_only=True)
class RhythmEvent(_Timed):
    """An interval of another rhythm.

    A `ventricular` run is labelled `vt` from 100 bpm. In a `conduction_change` the sinus beats have a bundle
    branch block, or lose the one that the heart usually has. A `pause` has no waves at all.
    """

    kind: str = setting(
        "ventricular",
        "the rhythm",
        choices=("ventricular", "paced", "svt", "af", "conduction_change", "pause"),
    )
    hr_bpm: float = setting(140.0, "rate of a ventricular, paced, svt or af rhythm", low=25, high=300)
    block: str = setting("left_block", "of a conduction change", choices=("left_block", "right_block"))


@dataclass(frozen=True, kw_only=True)
class Calibration(_Timed):
    """Rectangular pulses that the recorder writes in place of the ECG, in every lead."""

    height_uv: float = setting(1000.0, "height of a pulse", low=0, high=10_000)
    frequency_hz: float = setting(1.0, "pulses a second", low=0.1, high=10)
    duty: float = setting(0.5, "share of the time that is high; 0.5 is a square wave", low=0.02, high=0.9)


@dataclass(frozen=True, kw_only=True)
class ElectrodeMotion(_Timed):
    """A burst of jolts in every lead, some of which look like beats."""

    rms_uv: float = setting(400.0, "its RMS", low=0, high=5000)
    hides_ecg: bool = setting(False, "the electrodes have lost contact, so that there is no ECG under it")


@dataclass(frozen=True, kw_only=True)
class Interference(_Timed):
    """A sine in every lead, such as a railway's 16.7 Hz or a strong mains hum."""

    frequency_hz: float = setting(16.7, "its frequency", low=0.5, high=4000)
    amplitude_uv: float = setting(200.0, "its amplitude", low=0, high=5000)


@dataclass(frozen=True, kw_only=True)
class Clipping(Settings):
    """A lead whose range is too small, so that the tips of its QRS complexes are cut off throughout."""

    lead: int = setting(0, "which lead", low=0, high=11)
    kept_share: float = setting(0.7, "the share of the largest deflection that is left", low=0.05, high=1)


@dataclass(frozen=True, kw_only=True)
class LeadOff(_Timed):
    """A loose electrode: the lead is a flat line."""

    lead: int = setting(0, "which lead", low=0, high=11)


@dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    """One recording.

    Attributes:
        start: Its date and time, which set the day-night swing of the heart rate.
        heart, rhythm, noise: What holds throughout.
        events: Causes of ST change.
        rhythm_events: Intervals of another rhythm. Of two that overlap, the later in the tuple has the beats.
        artefacts: Intervals of `Calibration`, `ElectrodeMotion` or `Interference`.
        clipped: Leads whose QRS tips are cut off.
        leads_off: Intervals in which a lead is flat.
    """

    duration_s: float = setting(600.0, "length of the record", low=1, high=_LONGEST_S)
    fs_hz: float = setting(250.0, "sampling rate", low=50, high=8000)
    n_leads: int = setting(3, "number of leads", low=1, high=12)
    start: dt.datetime = dt.datetime(2000, 1, 1, 9)
    heart: Heart = field(default_factory=Heart)
    rhythm: Rhythm = field(default_factory=Rhythm)
    noise: Noise = field(default_factory=Noise)
    events: tuple[StEvent, ...] = ()
    leads_off: tuple[LeadOff, ...] = ()
    rhythm_events: tuple[RhythmEvent, ...] = ()
    artefacts: tuple[Calibration | ElectrodeMotion | Interference, ...] = ()
    clipped: tuple[Clipping, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for lead in [each.lead for part in (self.events, self.leads_off, self.clipped) for each in part]:
            if lead >= self.n_leads:
                raise UsageError(f"lead must be below n_leads, which is {self.n_leads}, not {lead}")

    @property
    def n_samples(self) -> int:
        """The record's length in samples."""
        return round(self.duration_s * self.fs_hz)

    @property
    def no_ecg_s(self) -> Doubles:
        """The intervals, shaped (intervals, 2), in which no lead shows the heart."""
        hidden = [
            (each.onset_s, each.end_s)
            for each in self.artefacts
            if isinstance(each, Calibration) or (isinstance(each, ElectrodeMotion) and each.hides_ecg)
        ]
        off = (
            [(each.onset_s, each.end_s) for each in self.leads_off if each.lead == k]
            for k in range(self.n_leads)
        )
        return union(hidden, complement(union(*map(complement, off))))

    def intervals_s(self, kind: str) -> Doubles:
        """The intervals of the `rhythm_events` of one kind. Lasting fibrillation is `af` throughout."""
        if kind == "af" and self.rhythm.fibrillation:
            return complement(())
        return union([(each.onset_s, each.end_s) for each in self.rhythm_events if each.kind == kind])


def checked_seed(seed: int) -> int:
    """`seed`, or a `UsageError` if it is negative."""
    if seed < 0:
        raise UsageError(f"seed must be 0 or more, not {seed}")
    return seed
