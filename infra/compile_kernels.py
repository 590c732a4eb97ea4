"""Fill numba's cache by running presets on a simulated record: `python compile_kernels.py [PRESET...]`.

numba compiles a kernel for the types it is called with, so only a real job compiles what jobs need.
"""

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import wfdb

from ecgflow.config.load import load_config
from ecgflow.config.presets import PRESETS
from ecgflow.pipelines.job import Job, run_job
from ecgflow.results.output.extras import ALL_EXTRAS
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import LeadOff, Noise, Rhythm, Scenario, StEvent

# Some kernels run only where there is something to mend or to find.
EVENTFUL = Scenario(
    duration_s=900,
    n_leads=2,
    rhythm=Rhythm(ventricular_share=0.05, supraventricular_share=0.05),
    noise=Noise(muscle_uv=40, mains_uv=100, movements_per_hour=30),
    events=(StEvent(onset_s=200, duration_s=150), StEvent(kind="axis_shift", onset_s=500, duration_s=200)),
    leads_off=(LeadOff(lead=1, onset_s=800, duration_s=30),),
)
FORMATS = ("16", "212")


def compile_kernels(presets: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "archive")
        archive.mkdir()
        signal_mv = simulate(EVENTFUL).signal_uv.T / 1000
        for name in FORMATS:
            wfdb.wrsamp(
                name, EVENTFUL.fs_hz, ["mV"] * 2, ["II", "V5"], signal_mv, fmt=[name] * 2, write_dir=archive
            )
        for preset in presets:
            summary = run_job(Job([archive], Path(folder, preset), load_config(preset), extras=ALL_EXTRAS))
            if summary.failures:
                sys.exit(f"{preset}: {summary.failures[0].error}")
            print(f"{preset}: {summary.n_done} records", flush=True)


if __name__ == "__main__":
    compile_kernels(sys.argv[1:] or list(PRESETS))
