"""The whole `ecgflow run` process: its speed beside NeuroKit2, how it scales, and its memory.

python -m benchmarks.command [PART ...] [--repeats N] [--scratch DIR]

A day is 24 h of 3 leads at 250 Hz. All parts together need 4.6 GB of scratch space.
"""

import argparse
import compileall
import multiprocessing
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from benchmarks.archives import DAY_S, DAY_SAMPLES, archive
from benchmarks.markdown import print_table
from benchmarks.process import Cost, measure
from benchmarks.recordings import data_path, read
from benchmarks.shares import stage_seconds
from tests.support.proxy import serve_proxy
from tests.support.s3 import serve_s3

WORKERS = 2
S3_DELAY_S = 0.03

Rows = Iterator[tuple[str, str, str]]
"""What was measured, the result, and the figures behind it."""


class Bench:
    """Runs each job only once, however many rows need it."""

    def __init__(self, scratch: Path, repeats: int) -> None:
        self.scratch, self.repeats, self.out = scratch, repeats, scratch / "out"
        self.cost = cache(self._cost)

    def _cost(self, n_records: int, seconds: int, workers: int) -> Cost:
        folder = archive(self.scratch, n_records, seconds)
        is_short = n_records * seconds <= 2 * DAY_S and n_records < 1000
        return min(self.run(folder, workers) for _ in range(self.repeats if is_short else 1))

    def run(self, folder: Path, workers: int = WORKERS) -> Cost:
        shutil.rmtree(self.out, ignore_errors=True)
        return measure("run", folder, "--output", self.out, "--workers", workers)


def speed(bench: Bench) -> Rows:
    # In a process of its own, so that its memory is not inherited by the commands that are measured.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        version, peer = pool.submit(_neurokit_samples_per_s, bench.repeats).result()
    two = bench.cost(2, DAY_S, WORKERS)
    ours = 2 * DAY_SAMPLES / two.wall_s / WORKERS
    yield (
        f"two days on {WORKERS} workers, against NeuroKit2 {version} `ecg_process`, per core",
        f"{ours / peer:.0f} ×",
        f"{two.wall_s:.1f} s ({two.cpu_s:.1f} s of CPU); {round(ours, -4):,.0f} and {round(peer, -2):,.0f} "
        "samples a second",
    )


def _neurokit_samples_per_s(repeats: int) -> tuple[str, float]:
    """On the first lead of MIT-BIH record 100, by the CPU time of its best pass."""
    import neurokit2

    recording = read("mitdb/100")
    lead_mv, times_s = recording.signal_uv[0].astype(float) / 1000, []
    for _ in range(repeats):
        began = time.process_time()
        neurokit2.ecg_process(lead_mv, sampling_rate=round(recording.fs_hz))
        times_s.append(time.process_time() - began)
    return neurokit2.__version__, len(lead_mv) / min(times_s)


def workers(bench: Bench) -> Rows:
    for name, size in {"two days": (2, DAY_S), "one day": (1, DAY_S)}.items():
        yield _ratio(
            f"{WORKERS} workers against 1, on {name}", bench.cost(*size, 1), bench.cost(*size, WORKERS)
        )
    side_by_side_s = min(_side_by_side_s(bench) for _ in range(bench.repeats))
    alone_s = bench.cost(2, DAY_S, 1).wall_s
    yield (
        f"the most that this machine gives: {WORKERS} separate commands of one worker, against one",
        f"{WORKERS * alone_s / side_by_side_s:.2f} ×",
        f"{side_by_side_s:.1f} s each, and {alone_s:.1f} s alone",
    )


def _side_by_side_s(bench: Bench) -> float:
    shutil.rmtree(bench.out, ignore_errors=True)
    words = ("run", archive(bench.scratch, 2, DAY_S), "--workers", 1, "--output")
    with ThreadPoolExecutor(WORKERS) as pool:
        return max(pool.map(lambda k: measure(*words, bench.out / str(k)), range(WORKERS))).wall_s


def scale(bench: Bench) -> Rows:
    day = bench.cost(1, DAY_S, WORKERS)
    yield "peak memory on one day", f"{day.peak_mb:.0f} MB", ""
    for name, size in {"10 records of a day": (10, DAY_S), "one record of 10 days": (1, 10 * DAY_S)}.items():
        cost = bench.cost(*size, WORKERS)
        yield (
            f"peak memory on {name}",
            f"{cost.peak_mb:.0f} MB",
            f"{cost.peak_mb / day.peak_mb:.2f} × one day",
        )
        yield _ratio(f"time on {name}, against one day", cost, day)


def long(bench: Bench) -> Rows:
    one, two = (bench.cost(1, 10 * DAY_S, count) for count in (1, WORKERS))
    yield _ratio(f"{WORKERS} workers against 1, on one record of 10 days", one, two)


def small(bench: Bench) -> Rows:
    cost = bench.cost(10_000, 10, WORKERS)
    yield "10,000 records of 10 s", f"{cost.wall_s:.0f} s", f"{cost.peak_mb:.0f} MB at the peak"


def s3(bench: Bench) -> Rows:
    """The server and the proxy that delays it take their CPU time from the same machine."""
    yield next(_on_s3(bench, 2, bench.repeats))
    yield from _on_s3(bench, 10, 1)


def _on_s3(bench: Bench, n_days: int, repeats: int) -> Rows:
    folder = archive(bench.scratch, n_days, DAY_S)
    with ExitStack() as stack:
        buckets = stack.enter_context(tempfile.TemporaryDirectory(dir=bench.scratch))
        server = stack.enter_context(serve_s3(buckets, cached=True))
        source, outs = server.bucket(folder), [server.bucket() for _ in range(repeats + 1)]
        proxy = stack.enter_context(serve_proxy(server, delay_s=S3_DELAY_S))
        env: Mapping[str, str] = server.env | {"AWS_ENDPOINT_URL": proxy.endpoint}
        measure("run", source, "--output", outs.pop(), "--dry-run", env=env)  # the server hashes each file
        costs = []
        for out in outs:
            proxy.requests.clear()
            costs.append(measure("run", source, "--output", out, "--workers", WORKERS, env=env))
        yield _ratio(
            f"{n_days} days from and to S3 with {S3_DELAY_S * 1000:.0f} ms a request, against disk",
            min(costs),
            bench.cost(n_days, DAY_S, WORKERS),
        )
        n_writes = sum(request.method in ("PUT", "POST") for request in proxy.requests)
        yield (
            "S3 requests a day",
            f"{len(proxy.requests) / n_days:.0f}",
            f"{n_writes / n_days:.0f} of them write or delete",
        )
        fetched = proxy.bytes_sent() / _size(folder)
        yield "bytes fetched, against the archive's", f"{fetched:.2f} ×", "working files included"
        written_mb, read_mb = (_size(path) / n_days / 1e6 for path in (server.path(out), folder))
        yield "output a day", f"{written_mb:.1f} MB", f"from {read_mb:.0f} MB"


def idle(bench: Bench) -> Rows:
    yield "`ecgflow --help`", f"{min(measure('--help') for _ in range(bench.repeats)).wall_s:.2f} s", ""
    first = bench.run(data_path("mitdb"))
    again = min(measure("run", data_path("mitdb"), "--output", bench.out) for _ in range(bench.repeats))
    yield (
        "a second run on mitdb, with nothing to do",
        f"{again.wall_s:.1f} s",
        f"the first: {first.wall_s:.1f} s",
    )


def stages(bench: Bench) -> Rows:
    """CPU time of a day on one worker: each step called alone, and the start from a run on 10 s."""
    whole_s = bench.cost(1, DAY_S, 1).cpu_s
    seconds = {"starting: imports, loading kernels, building pipelines": bench.cost(1, 10, 1).cpu_s}
    shutil.rmtree(bench.out, ignore_errors=True)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds |= pool.submit(stage_seconds, archive(bench.scratch, 1, DAY_S), bench.out).result()
    for name, cpu_s in seconds.items():
        yield (
            f"share of a day: {name}",
            f"{100 * cpu_s / sum(seconds.values()):.0f} %",
            f"{cpu_s:.2f} s of CPU",
        )
    reading_s = seconds["reading and decoding"]
    yield (
        "a day's whole command, against only reading and decoding it",
        f"{whole_s / reading_s:.0f} ×",
        f"{whole_s:.1f} s and {reading_s:.2f} s of CPU",
    )


def _ratio(name: str, cost: Cost, other: Cost) -> tuple[str, str, str]:
    return name, f"{cost.wall_s / other.wall_s:.2f} ×", f"{cost.wall_s:.1f} s and {other.wall_s:.1f} s"


def _size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


PARTS: dict[str, Callable[[Bench], Rows]] = {
    part.__name__: part for part in (speed, workers, scale, long, small, s3, idle, stages)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--repeats", type=int, default=3, help="the best of this many, for the short jobs")
    parser.add_argument("--scratch", type=Path, help="keep the archives here, for the next time")
    args = parser.parse_args()
    if unknown := set(args.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    for folder in ("ecgflow", "transforms", "pipelines"):  # as pip does, but for an editable install
        compileall.compile_dir(Path(__file__).parents[1] / folder, quiet=1)
    with tempfile.TemporaryDirectory() as temporary:
        bench = Bench(args.scratch or Path(temporary), args.repeats)
        bench.run(archive(bench.scratch, 1, 3600))  # compiles the kernels, if nothing has yet
        print_table("The whole command", ["what", "result", "from"], [])
        for name in args.parts or PARTS:
            for row in PARTS[name](bench):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
