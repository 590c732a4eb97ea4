"""The whole `ecgflow run` process: its speed beside its peers and an earlier commit, and its memory.

python -m benchmarks.speed [ROW ...] [--baseline COMMIT] [--rounds N] [--scratch DIR]

A day is 24 h of 3 leads at 250 Hz. The rows together need 6 GB of scratch space.
"""

import compileall
import io
import shutil
import subprocess
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from operator import truediv
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, TypeVar, cast

from benchmarks.markdown import print_table
from benchmarks.options import parser_for
from benchmarks.speed import peers
from benchmarks.speed.archives import DAY_S, FS_HZ, N_LEADS, Size, archive
from benchmarks.speed.process import Cost, measure
from benchmarks.speed.steps import step_seconds
from ecgflow.pipelines.runners.processes import Processes
from tests.support.proxy import serve_proxy
from tests.support.s3 import serve_s3

T = TypeVar("T")

ROOT = Path(__file__).parents[2]
PACKAGES = ("ecgflow", "transforms", "pipelines")
WORKERS, MORE_WORKERS = 2, 4
S3_DELAY_S = 0.03
QUICK = Size(1, 40)
CHAINS = {"the fastest open chain": peers.fastest_chain, "filter-and-detect": peers.filter_and_detect}

Rows = Iterator[tuple[str, str, str]]
"""What was measured, the result, and the figures behind it."""


class Sizes(NamedTuple):
    days: Size = Size(10, DAY_S)
    fewer_days: Size = Size(3, DAY_S)
    short: Size = Size(10_000, 10)
    first: Size = Size(1, 3600)
    day: Size = Size(1, DAY_S)
    fortnight: Size = Size(1, 14 * DAY_S)


class Bench:
    """Runs the jobs, and keeps the cost of those that several rows need.

    A quick run only shows that the rows can be made, so one small job stands for all.
    """

    def __init__(
        self, scratch: Path, temporary: Path, baseline: str | None, n_rounds: int, is_quick: bool
    ) -> None:
        self.scratch, self.temporary, self.baseline, self.is_quick = scratch, temporary, baseline, is_quick
        self.rounds = range(1 if is_quick else n_rounds)
        self.sizes = Sizes(*(QUICK for _ in Sizes())) if is_quick else Sizes()
        self._costs: dict[tuple[Size, int], Cost] = {}
        self._compiled: set[bool] = set()

    def archive(self, size: Size) -> Path:
        return archive(self.scratch, QUICK if self.is_quick else size)

    def cost(self, size: Size, workers: int = WORKERS) -> Cost:
        """`warm_cost`, measured only once."""
        key = (QUICK, WORKERS) if self.is_quick else (size, workers)
        if key not in self._costs:
            self._compile(of_baseline=False)
            self._costs[key] = self._run(size, {}, workers)
        return self._costs[key]

    def warm_cost(self, size: Size, of_baseline: bool = False) -> Cost:
        """Of a job whose kernels are compiled already."""
        if self.is_quick and not of_baseline:
            return self.cost(size)
        self._compile(of_baseline)
        return self._run(size, self._env(of_baseline))

    def first_cost(self, size: Size, of_baseline: bool) -> Cost:
        """Of a job that finds nothing compiled."""
        if self.is_quick:
            return self.warm_cost(size, of_baseline)
        with tempfile.TemporaryDirectory(dir=self.temporary) as kernels:
            return self._run(size, self._env(of_baseline) | {"NUMBA_CACHE_DIR": kernels})

    def _compile(self, of_baseline: bool) -> None:
        if of_baseline not in self._compiled and not self.is_quick:
            self._run(self.sizes.first, self._env(of_baseline))
            self._compiled.add(of_baseline)

    def _run(self, size: Size, env: Mapping[str, str], workers: int = WORKERS) -> Cost:
        with tempfile.TemporaryDirectory(dir=self.temporary) as out:
            return measure("run", self.archive(size), "-o", out, "--workers", workers, env=env)

    def _env(self, of_baseline: bool) -> dict[str, str]:
        return self._baseline_env if of_baseline else {}

    @cached_property
    def _baseline_env(self) -> dict[str, str]:
        """The baseline's source comes from git, and runs on this environment's libraries."""
        folder = self.temporary / "baseline"
        packed = subprocess.check_output(["git", "-C", ROOT, "archive", str(self.baseline), *PACKAGES])
        with tarfile.open(fileobj=io.BytesIO(packed)) as files:
            files.extractall(folder, filter="data")
        for package in PACKAGES[1:]:
            shutil.move(folder / package, folder / "ecgflow")
        compileall.compile_dir(folder, quiet=1)
        return {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(self.temporary / "baseline-kernels")}

    def apart(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call `function` in a fresh worker process."""
        if self.is_quick:
            return function(*arguments)
        with closing(Processes(1)) as worker:
            return cast(T, worker.call(function, *arguments))

    def beside_baseline(
        self, name: str, size: Size, cost_of: Callable[[Size, bool], Cost], rounds: range
    ) -> tuple[str, str, str]:
        """The row of a job's CPU time. The two versions take turns, since the machine's speed drifts."""
        versions = (False, True) if self.baseline else (False,)
        costs = [[cost_of(size, of_baseline) for of_baseline in versions] for _ in rounds]
        by_version = (sorted(own, key=lambda cost: cost.cpu_s) for own in zip(*costs, strict=True))
        figures = "; ".join(_figures(own[len(own) // 2]) for own in by_version)
        if not self.baseline:
            return f"CPU time of {name}", _middle([ours.cpu_s for (ours,) in costs], "s"), figures
        ratios = [ours.cpu_s / theirs.cpu_s for ours, theirs in costs]
        return f"CPU time of {name}, against {self.baseline}", _middle(ratios, "×"), figures


def first(bench: Bench) -> Rows:
    name = "the first run, on an hour, with nothing compiled"
    yield bench.beside_baseline(name, bench.sizes.first, bench.first_cost, bench.rounds)


def day(bench: Bench) -> Rows:
    for name, size in _kinds_of_day(bench):
        yield bench.beside_baseline(name, size, bench.warm_cost, bench.rounds)


def chains(bench: Bench) -> Rows:
    """Samples a second of CPU time. In each round, ecgflow's whole command is followed by the open chains."""
    for name, size in _kinds_of_day(bench):
        pieces = min(bench.archive(size).glob("*.dat")), min(size.seconds, 3600), 1 if bench.is_quick else 6
        ours, theirs = [], {peer: list[float]() for peer in CHAINS}
        for _ in bench.rounds:
            ours.append(size.seconds * FS_HZ * N_LEADS / bench.warm_cost(size).cpu_s)
            for peer, chain in CHAINS.items():
                theirs[peer].append(bench.apart(peers.samples_per_s, chain, *pieces))
        for peer, rates in theirs.items():
            yield (
                f"samples a second a core in {name}, against {peer}",
                _middle(list(map(truediv, ours, rates)), "×"),
                f"{median(ours) / 1e6:.1f} million against {median(rates) / 1e6:.1f} million",
            )


def _kinds_of_day(bench: Bench) -> list[tuple[str, Size]]:
    size = bench.sizes.day
    return [("a spliced day", size), ("a day of one patient", size._replace(is_one_patient=True))]


def days(bench: Bench) -> Rows:
    size = bench.sizes.days
    cost = bench.cost(size)
    rate = size.n_records * size.seconds * FS_HZ * N_LEADS / cost.wall_s / WORKERS
    yield (
        f"{size.n_records} days on {WORKERS} workers",
        f"{cost.wall_s:.0f} s",
        f"{rate / 1e6:.1f} million samples a second a core",
    )
    yield "cores busy in that run", f"{cost.cpu_s / cost.wall_s:.2f}", _figures(cost)
    share = cost.parent_cpu_s / cost.cpu_s
    yield "the parent process's share of the CPU time", f"{100 * share:.1f} %", f"{cost.parent_cpu_s:.2f} s"


def long(bench: Bench) -> Rows:
    """The peak memory of one long record, against that of a day."""
    for n_leads in (1, N_LEADS):
        sizes = bench.sizes.fortnight, bench.sizes.day
        more, less = (bench.cost(size._replace(n_leads=n_leads)) for size in sizes)
        for what, more_mb, less_mb in (
            ("the sum of each process's peak", more.peak_mb, less.peak_mb),
            ("the largest process", more.largest_mb, less.largest_mb),
        ):
            yield (
                f"memory of a {n_leads}-lead record of {sizes[0].seconds // DAY_S} days, against one: {what}",
                f"{more_mb / less_mb:.2f} ×",
                f"{more_mb:.0f} MB; {less_mb:.0f} MB",
            )


def memory(bench: Bench) -> Rows:
    few, more = bench.cost(bench.sizes.days), bench.cost(bench.sizes.fewer_days, workers=MORE_WORKERS)
    yield f"peak memory at {WORKERS} workers", f"{few.peak_mb:.0f} MB", "the sum of each process's peak"
    further_mb = (more.peak_mb - few.peak_mb) / (MORE_WORKERS - WORKERS)
    yield "for each further worker", f"{further_mb:.0f} MB", f"{more.peak_mb:.0f} MB at {MORE_WORKERS}"


def s3(bench: Bench) -> Rows:
    """The server and the proxy that delays it take their CPU time from the same machine."""
    n_days, folder = bench.sizes.days.n_records, bench.archive(bench.sizes.days)
    on_disk = bench.cost(bench.sizes.days)
    with ExitStack() as stack:
        buckets = stack.enter_context(tempfile.TemporaryDirectory(dir=bench.scratch))
        server = stack.enter_context(serve_s3(buckets, cached=True))
        source, out = server.bucket(folder), server.bucket()
        proxy = stack.enter_context(serve_proxy(server, delay_s=S3_DELAY_S))
        env = server.env | {"AWS_ENDPOINT_URL": proxy.endpoint}
        if not bench.is_quick:  # the server hashes each file when it is first listed
            measure("run", source, "-o", out, "--dry-run", env=env)
            proxy.requests.clear()
        cost = measure("run", source, "-o", out, "--workers", WORKERS, env=env)
        yield (
            f"from and to S3 with {S3_DELAY_S * 1000:.0f} ms a request, against disk",
            f"{cost.wall_s / on_disk.wall_s:.2f} ×",
            f"{_figures(cost)}; {_figures(on_disk)}",
        )
        n_writes = sum(request.method not in ("GET", "HEAD") for request in proxy.requests)
        n_requests = len(proxy.requests)
        yield "requests a day", f"{n_requests / n_days:.0f}", f"{n_writes / n_days:.0f} write or delete"
        fetched = proxy.bytes_sent() / _size(folder)
        yield "bytes fetched, against the archive's", f"{fetched:.2f} ×", "working files included"
        written_mb, read_mb = (_size(path) / n_days / 1e6 for path in (server.path(out), folder))
        yield "tables a day", f"{written_mb:.1f} MB", f"from {read_mb:.0f} MB"


def short(bench: Bench) -> Rows:
    size = bench.sizes.short
    yield bench.beside_baseline(
        f"{size.n_records:,} records of {size.seconds} s", size, bench.warm_cost, range(1)
    )


def steps(bench: Bench) -> Rows:
    """The CPU time of a day, with each step called alone."""
    seconds = bench.apart(step_seconds, bench.archive(bench.sizes.day), bench.temporary / "steps")
    for name, cpu_s in seconds.items():
        yield f"a day's {name}", f"{cpu_s:.2f} s", f"{100 * cpu_s / sum(seconds.values()):.0f} %"


def _figures(cost: Cost) -> str:
    return f"{cost.wall_s:.1f} s ({cost.cpu_s:.1f} s of CPU, {cost.peak_mb:.0f} MB)"


def _middle(values: Sequence[float], unit: str) -> str:
    """The median of the rounds, and their range."""
    extent = f" ({min(values):.2f}–{max(values):.2f})" if len(values) > 1 else ""
    return f"{median(values):.2f} {unit}{extent}"


def _size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


ROWS: dict[str, Callable[[Bench], Rows]] = {
    row.__name__: row for row in (first, day, chains, days, memory, long, s3, short, steps)
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, whole=False)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)} (default: all)")
    parser.add_argument("--baseline", metavar="COMMIT", help="also run `first`, `day` and `short` on it")
    parser.add_argument("--rounds", type=int, default=3, help="of `first`, `day` and `chains` (default: 3)")
    parser.add_argument("--scratch", type=Path, help="keep the archives here, for the next time")
    args = parser.parse_args(arguments)
    if unknown := set(args.rows) - ROWS.keys():
        parser.error(f"no such row: {', '.join(unknown)}")
    names = [name for name in ROWS if name in args.rows or not args.rows]
    for package in PACKAGES:  # as pip does, but for an editable install
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as temporary:
        bench = Bench(
            args.scratch or Path(temporary), Path(temporary), args.baseline, args.rounds, args.quick
        )
        print_table("The whole command", ["what", "result", "from"], [])
        for row in (row for name in names for row in ROWS[name](bench)):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
