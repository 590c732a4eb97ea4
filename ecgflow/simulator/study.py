"""A small simulated study: patients at two visits, with a manifest and a diary of symptoms."""

import datetime as dt
from dataclasses import dataclass, replace

from ecgflow.results.output.ownership import refuse
from ecgflow.simulator.archive import foreign_files, write_record
from ecgflow.simulator.holter import SimulatedRecord, simulate
from ecgflow.simulator.patients import draw_patient
from ecgflow.simulator.scenario import Scenario
from ecgflow.storage.files import Storage
from ecgflow.storage.urls import join

_BETWEEN_VISITS = dt.timedelta(weeks=4)
_SLOWING_BPM = 8.0


@dataclass(frozen=True)
class SimulatedStudy:
    """The URLs of its `archive`, `manifest` and `diary`, and its `records` by their ids."""

    archive: str
    manifest: str
    diary: str
    records: dict[str, SimulatedRecord]


def write_study(folder: str, n_patients: int, hours: float) -> SimulatedStudy:
    """Write `archive`, `manifest.csv` and `diary.csv` in `folder`. Each recording lasts `hours`.

    At the first visit, each patient feels the first ST event. At the second, the heart is slower, that event
    is gone, and the diary has no symptoms.
    """
    records: dict[str, SimulatedRecord] = {}
    manifest, diary = ["record,patient,visit"], ["record,time,entry"]
    for seed in range(n_patients):
        first, second = f"sim{2 * seed:04}", f"sim{2 * seed + 1:04}"
        scenario = draw_patient(seed, 3600 * hours)
        records |= {first: simulate(scenario, seed), second: simulate(_treated(scenario), seed)}
        felt = scenario.start + dt.timedelta(seconds=scenario.events[0].end_s)
        manifest += [f"{first},P{seed + 1},baseline", f"{second},P{seed + 1},treated"]
        diary += [f"{first},{felt:%H:%M},chest pain", f"{second},,"]

    study = SimulatedStudy(
        join(folder, "archive"), join(folder, "manifest.csv"), join(folder, "diary.csv"), records
    )
    sheets = {
        url: "\n".join([*lines, ""]).encode()
        for url, lines in ((study.manifest, manifest), (study.diary, diary))
    }
    storage = Storage()
    edited = [url for url, content in sheets.items() if storage.exists(url) and storage.read(url) != content]
    refuse([*edited, *(url for name in records for url in foreign_files(join(study.archive, name), storage))])
    for name, record in records.items():
        write_record(record, join(study.archive, name))
    for url, content in sheets.items():
        storage.put(url, content)
    return study


def _treated(scenario: Scenario) -> Scenario:
    slower = replace(scenario.rhythm, hr_bpm=scenario.rhythm.hr_bpm - _SLOWING_BPM)
    return replace(
        scenario, start=scenario.start + _BETWEEN_VISITS, rhythm=slower, events=scenario.events[1:]
    )
