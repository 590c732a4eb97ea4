"""Makes format_1.tar.xz: simulated recordings, and what release 456c5ad writes from them.

Run it with the Python of an installation of that release, on Linux:

    python tests/upgrade/write_format_1.py

A source is known by its absolute path, so the archive is reached through /proc/self/cwd, which is the
same path wherever the files are unpacked.
"""

import os
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import wfdb

from ecgflow.config.presets import PRESETS
from ecgflow.simulator.holter import simulate
from ecgflow.simulator.scenario import Heart, LeadOff, Noise, Rhythm, Scenario, StEvent
from ecgflow.tables.schemas import FORMAT_VERSION

ARCHIVE = "/proc/self/cwd/archive"
STEP_UV = 10
SCENARIOS = {
    "archive/a": Scenario(
        duration_s=600,
        n_leads=2,
        rhythm=Rhythm(ventricular_share=0.03, supraventricular_share=0.03),
        events=(StEvent(onset_s=250, duration_s=240, size_uv=-300, hr_rise_bpm=15),),
    ),
    "archive/b": Scenario(duration_s=90, n_leads=2, rhythm=Rhythm(hr_bpm=100, fibrillation=True)),
    "archive/c": Scenario(duration_s=70, n_leads=1, fs_hz=128, rhythm=Rhythm(pauses_per_hour=120)),
    "more/paced": Scenario(
        duration_s=180,
        n_leads=3,
        fs_hz=200,
        rhythm=Rhythm(paced_share=0.4),
        noise=Noise(mains_uv=150, muscle_uv=25, movements_per_hour=40),
        leads_off=(LeadOff(lead=2, onset_s=60, duration_s=100),),
    ),
    "more/posture": Scenario(
        duration_s=600,
        n_leads=2,
        fs_hz=128,
        heart=Heart(conduction="right_block"),
        events=(StEvent(kind="axis_shift", onset_s=240, duration_s=200, size_uv=200),),
    ),
}
# The command, killed just before it writes its first file whose URL holds the first argument.
KILLED = """
import os, signal, sys
from ecgflow.pipelines.cli import main
from ecgflow.storage.files import Storage
put = Storage.put
def put_or_die(self, url, *arguments, **options):
    if sys.argv[1] in url:
        os.kill(os.getpid(), signal.SIGKILL)
    return put(self, url, *arguments, **options)
Storage.put = put_or_die
main(sys.argv[2:])
"""


def python(*words, status=0):
    result = subprocess.run([sys.executable, *words], stdout=subprocess.PIPE, text=True)
    assert result.returncode == status, words
    return result.stdout


ecgflow = partial(python, "-m", "ecgflow")
killed = partial(python, "-c", KILLED, status=-signal.SIGKILL)


def write_recordings():
    for seed, (name, scenario) in enumerate(SCENARIOS.items()):
        path, n_leads = Path(name), scenario.n_leads
        path.parent.mkdir(exist_ok=True)
        wfdb.wrsamp(
            path.name,
            fs=scenario.fs_hz,
            units=["mV"] * n_leads,
            sig_name=["II", "V5", "V2"][:n_leads],
            d_signal=(simulate(scenario, seed).signal_uv.T / STEP_UV).round().astype("int16"),
            fmt=["16"] * n_leads,
            adc_gain=[1000 / STEP_UV] * n_leads,
            baseline=[0] * n_leads,
            base_datetime=scenario.start,
            write_dir=str(path.parent),
        )
    Path("archive/broken.hea").write_text("not a header")
    for file in Path("archive").iterdir():
        os.utime(file, (1e9, 1e9))  # a whole second, which tar keeps exactly


def write_outs():
    ecgflow("run", f"{ARCHIVE}/a", "-o", "finished")
    shutil.copytree("finished", "killed-publishing")
    ecgflow("run", ARCHIVE, "-o", "finished", status=3)
    killed("/records/000001", "run", ARCHIVE, "-o", "killed-publishing")
    killed("/metrics/empty", "run", ARCHIVE, "-o", "killed-starting")
    Path("study.toml").write_text('stages = ["beats", "baseline", "features"]\n[episodes]\nborder_uv = 40\n')
    ecgflow("run", f"{ARCHIVE}/c", "-o", "study", "--config", "study.toml", "--save-annotations")
    python("-m", "ecgflow.pipelines.examples.custom_stage", f"{ARCHIVE}/c", "own-chain")
    with ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        ecgflow("run", f"http://me:hunter2@127.0.0.1:{server.server_port}/archive/c.hea", "-o", "password")
        server.shutdown()


def write_configs():
    Path("configs").mkdir()
    for preset in PRESETS:
        Path("configs", f"{preset}.toml").write_text(ecgflow("config", "--preset", preset))


if __name__ == "__main__":
    assert FORMAT_VERSION == 1, "this is not the old release"
    target = Path(__file__).resolve().with_name("format_1.tar.xz")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_recordings()
        write_outs()
        write_configs()
        with tarfile.open(target, "w:xz") as tar:
            for path in sorted(Path().iterdir()):
                tar.add(path)
