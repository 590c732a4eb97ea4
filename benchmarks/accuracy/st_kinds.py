"""ST changes that are easily missed or misjudged, each in many real hearts and recorders.

python -m benchmarks.accuracy.st_kinds [KIND...]
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

import ecgflow
from benchmarks.detection.cases import Setting
from benchmarks.detection.kinds import HEARTS, settings
from benchmarks.detection.signals import BEAT_S, beat_times, heart_of, laid_out, recorded_noise
from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from ecgflow.evaluation.episodes import episodes_of, is_covered
from ecgflow.evaluation.st_shift import episode_size_uv, st_shift_uv
from ecgflow.model.arrays import Doubles, Signal
from ecgflow.model.episode import Episode

_ONSET_S, _END_S, _DURATION_S = 240.0, 480.0, 720.0


@dataclass(frozen=True, eq=False)
class StCase:
    """A recording, and the episode in its first lead if it has one."""

    signal_uv: Signal
    fs_hz: float
    episode: Episode | None = None

    def fault(self) -> str:
        """What is wrong with the counted episodes; empty if nothing is."""
        found = episodes_of(ecgflow.analyse(self.signal_uv, self.fs_hz).episodes)
        found, true = [each for each in found if not each.is_axis_shift], self.episode
        if true and not is_covered(true, found):
            return f"missed; found {found}"
        false = [each for each in found if not (true and is_covered(each, [true]))]
        return f"false: {false}" if false else ""


def _beating(setting: Setting, beats_s: Doubles, duration_s: float = _DURATION_S) -> StCase:
    parts = [(setting.heart.at_rate(setting.bpm), beats_s)]
    return StCase(laid_out(parts, duration_s, setting.fs_hz), setting.fs_hz)


def _shifted(case: StCase, beats_s: Doubles, size_uv: float, *course_s: float) -> StCase:
    """With an ST shift in the first lead. `course_s` is its onset, and how long it ramps and holds."""
    n, (onset_s, ramp_s, hold_s) = case.signal_uv.shape[1], course_s
    sizes_uv = episode_size_uv(beats_s, size_uv, *course_s)
    case.signal_uv[0] += st_shift_uv(n, case.fs_hz, np.rint(beats_s * case.fs_hz).astype(int), sizes_uv)
    end_s = min(onset_s + 2 * ramp_s + hold_s, n / case.fs_hz)
    direction = "elevation" if size_uv > 0 else "depression"
    return replace(case, episode=Episode(0, direction, "", onset_s, (onset_s + end_s) / 2, end_s, size_uv))


def _during(case: StCase, start_s: float, end_s: float, ramp_s: float = 1.0) -> Doubles:
    time_s = np.arange(case.signal_uv.shape[1]) / case.fs_hz
    return np.interp(time_s, [start_s, start_s + ramp_s, end_s - ramp_s, end_s], [0, 1, 1, 0])


def lasting_change(setting: Setting, variant: int) -> StCase:
    """From minute 3 to 10 of 40 on, in 20 s to 5 minutes. In some it begins while the leads are off."""
    beats_s, onset_s = beat_times(1, 2399, setting.bpm), (600, 180, 360)[variant % 3]
    size_uv, ramp_s = (300, -200, 200, 500, -300)[variant % 5], (60, 20, 300, 30)[variant % 4]
    case = _shifted(_beating(setting, beats_s, 2400), beats_s, size_uv, onset_s, ramp_s, 1e4)
    if variant % 7 == 3:
        case.signal_uv[setting.during(onset_s - 20, onset_s + 70)] = np.nan
    return case


def taller_r(setting: Setting, variant: int) -> StCase:
    """A depression along with which the voltage grows by 20 to 40 %."""
    beats_s, ramp_s = beat_times(1, _DURATION_S - 1, setting.bpm), (60, 30)[variant % 2]
    case = _shifted(
        _beating(setting, beats_s), beats_s, -300, _ONSET_S, ramp_s, _END_S - _ONSET_S - 2 * ramp_s
    )
    case.signal_uv[:] *= 1 + (0.3, 0.2, 0.4)[variant % 3] * _during(case, _ONSET_S, _END_S, ramp_s)
    return case


def onset_behind_a_run(setting: Setting, variant: int) -> StCase:
    """An episode that builds up during a minute of ventricular rhythm."""
    sinus_s = np.append(beat_times(1, _ONSET_S, setting.bpm), beat_times(_ONSET_S + 61, 719, setting.bpm))
    wide = heart_of(("mitdb/106", "mitdb/119", "mitdb/233")[variant % 3], True)
    parts = [
        (setting.heart.at_rate(setting.bpm), sinus_s),
        (wide.leads(len(setting.heart.beat_uv)), beat_times(_ONSET_S + 0.3, _ONSET_S + 60, 90)),
    ]
    case = StCase(laid_out(parts, _DURATION_S, setting.fs_hz), setting.fs_hz)
    return _shifted(case, sinus_s, (-250, 250)[variant % 2], _ONSET_S, 60, 180)


def p_wave_in_pq(setting: Setting, variant: int) -> StCase:
    """A P wave of 150 to 250 µV drifts into the PQ segment, and out again."""
    beats_s = beat_times(1, _DURATION_S - 1, min(setting.bpm, 75))
    late_s = episode_size_uv(beats_s, (0.11, 0.09, 0.13)[variant % 3], _ONSET_S, 40, 160)
    p_wave = setting.heart.p_wave().sized((150, 250)[variant % 2])
    parts = [(setting.heart.without_p_wave(), beats_s), (p_wave, beats_s + late_s)]
    return StCase(laid_out(parts, _DURATION_S, setting.fs_hz), setting.fs_hz)


def flutter(setting: Setting, variant: int) -> StCase:
    """Four minutes of flutter waves of 250 µV, with every second or fourth conducted."""
    cycle_s, block = 60 / (300, 260, 320)[variant % 3], (2, 2, 4, 2)[variant % 4]
    sinus_s = np.append(beat_times(1, _ONSET_S, setting.bpm), beat_times(_END_S + 1, 719, setting.bpm))
    conducted = setting.heart.without_p_wave().at_rate(60 / cycle_s / block)
    parts = [
        (setting.heart.at_rate(setting.bpm), sinus_s),
        (conducted, np.arange(_ONSET_S, _END_S, cycle_s * block)),
    ]
    case = StCase(laid_out(parts, _DURATION_S, setting.fs_hz), setting.fs_hz)
    cycles = (np.arange(case.signal_uv.shape[1]) / setting.fs_hz / cycle_s + 0.3 * variant) % 1
    waves_uv = np.interp(cycles, [0, 0.3, 1], [-125, 125, -125]) * _during(case, _ONSET_S, _END_S, 0.2)
    case.signal_uv[:] += np.resize([1, 0.4], (len(case.signal_uv), 1)) * waves_uv
    return case


def running_in_step(setting: Setting, variant: int) -> StCase:
    """A run at 150 to 170 bpm, whose steps move the baseline 0.5 to 2 times a minute less often."""
    top_bpm, behind = (165, 150, 170)[variant % 3], (1, 2, 0.5, 1.5)[variant % 4]
    time_s = np.arange(0, _DURATION_S - 1, 0.01)
    bpm = np.interp(time_s, [_ONSET_S - 60, _ONSET_S, _END_S, _END_S + 120], [75, top_bpm, top_bpm, 85])
    cycles = np.cumsum(bpm) / 6000
    beats_s = np.interp(np.arange(1, int(cycles[-1])), cycles, time_s)
    tens = np.rint(np.interp(beats_s, time_s, bpm) / 10)
    parts = [(setting.heart.at_rate(10 * each), beats_s[tens == each]) for each in np.unique(tens)]
    case = StCase(laid_out(parts, _DURATION_S, setting.fs_hz), setting.fs_hz)
    phase = 2 * np.pi * (top_bpm - behind) / 60 * np.arange(case.signal_uv.shape[1]) / setting.fs_hz + variant
    steps_uv = 250 * (np.sin(phase) + 0.35 * np.cos(2 * phase)) * _during(case, _ONSET_S, _END_S)
    case.signal_uv[:] += np.resize([1, 0.7], (len(case.signal_uv), 1)) * steps_uv
    return case


def electrode_motion(setting: Setting, variant: int) -> StCase:
    """Three bursts of 40 to 120 s, once or twice as strong as the ECG."""
    case, length_s = (
        _beating(setting, beat_times(1, _DURATION_S - 1, setting.bpm)),
        (60, 40, 120)[variant % 3],
    )
    noise_uv = recorded_noise("em", len(case.signal_uv), _DURATION_S, setting.fs_hz, 83.0 * variant)
    noise_uv *= (1 + variant % 2) * (case.signal_uv.std(axis=1) / noise_uv.std(axis=1))[:, None]
    case.signal_uv[:] += noise_uv * sum(_during(case, at_s, at_s + length_s) for at_s in (100, 320, 540))
    return case


def turning_over(setting: Setting, variant: int) -> StCase:
    """Every 1 to 6 minutes the heart turns by 30 to 50° in 10 s, which moves an ST level by 160 µV."""
    heart, turn = setting.heart.leads(2), np.radians((40, -30, 50, -40)[variant % 4])
    turned_uv = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]) @ heart.beat_uv
    st = np.interp(BEAT_S, [0.01, 0.07, 0.22, 0.38], [0, 1, 1, 0])
    at = np.searchsorted(BEAT_S, 0.12)
    turned_uv += st * (
        (heart.beat_uv - turned_uv)[:, [at]] + (-1) ** (variant // 2) * np.array([[160], [-60]])
    )
    beats_s, hold_s = beat_times(1, 1199, setting.bpm), (120, 360, 60)[variant % 3]
    case, other = (
        _beating(replace(setting, heart=each), beats_s, 1200)
        for each in (heart, replace(heart, beat_uv=turned_uv))
    )
    share = sum(
        _during(case, at_s, at_s + hold_s, 10) for at_s in np.arange(183, 1100 - hold_s, 2.3 * hold_s)
    )
    case.signal_uv[:] += share * (other.signal_uv - case.signal_uv)
    return case


KINDS: tuple[Callable[[Setting, int], StCase], ...] = (
    *(lasting_change, taller_r, onset_behind_a_run),
    *(p_wave_in_pq, flutter, running_in_step, electrode_motion, turning_over),
)


def faults_of(kind: Callable[[Setting, int], StCase], count: int, first: int = 0) -> list[str]:
    """What goes wrong in so many cases of a kind."""
    cases = enumerate(itertools.islice(settings(first), count))
    faults = ((variant, name, kind(setting, variant).fault()) for variant, (name, setting) in cases)
    return [f"{kind.__name__} {variant} ({name}): {fault}" for variant, name, fault in faults if fault]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, whole=False)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help="all by default")
    parser.add_argument("--cases", type=int, default=2 * len(HEARTS), help="of each kind")
    parser.add_argument("--first", type=int, default=0, help="another number pairs other hearts and variants")
    parsed, rows = parser.parse_args(arguments), []
    count = 1 if parsed.quick else parsed.cases
    for kind in (kind for kind in KINDS if kind.__name__ in parsed.kinds or not parsed.kinds):
        faults = faults_of(kind, count, parsed.first)
        print(*faults, sep="\n", flush=True)
        rows.append([f"`{kind.__name__}`", f"{count - len(faults)} of {count}"])
    print_table("Cases with the right episodes", ["kind", "right"], rows)


if __name__ == "__main__":
    main()
