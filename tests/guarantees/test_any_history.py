"""Runs, changes, moves, faults and forgetting in any order, with the guarantees checked after each."""

import itertools
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from hypothesis import HealthCheck, settings
from hypothesis import strategies as some
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import ecgflow
from ecgflow.errors import StorageError, UsageError
from ecgflow.results.output.extras import Extras
from ecgflow.results.output.folder import digest
from support.jobs import run
from support.outs import (
    column,
    contents_of,
    failing_write,
    files_naming,
    opened_results,
    plain_results,
    truth,
    write,
)
from support.recordings import cut

PICKS = some.integers(0, 9)
FAULTS = some.none() | some.tuples(some.integers(0, 40), some.booleans())


def pick(items, number):
    return sorted(items)[number % len(items)]


class Study(RuleBasedStateMachine):
    """Each folder of the archive holds one recording, known here by its seed. No name is used twice."""

    def __init__(self):
        super().__init__()
        self.top = Path(tempfile.mkdtemp())
        self.archive, self.out = self.top / "archive", self.top / "out"
        self.seeds, self.names = itertools.count(), (f"p{number:03}x" for number in itertools.count())
        self.held = {}  # by folder, the seed of its recording
        self.broken = set()  # the folders whose recording is cut short or unreadable
        self.done = {}  # by id, the seed whose results OUT had at the last look
        self.forgotten = set()
        self.looked_at = None  # the contents of OUT at the last look

    def teardown(self):
        shutil.rmtree(self.top)

    @initialize()
    def begin(self):
        (self.out / "signals").mkdir(parents=True)
        (self.out / "signals/notes.txt").write_text("mine")
        self.add()
        self.add()
        self.move(0, is_copy=True)
        self.run(None, True)

    @rule()
    def add(self):
        self.record(next(self.names))

    def record(self, folder):
        self.held[folder] = next(self.seeds)
        self.broken.discard(folder)
        write(self.archive / folder / "r", self.held[folder])

    @precondition(lambda self: self.held)
    @rule(number=PICKS)
    def change(self, number):
        self.record(pick(self.held, number))

    @precondition(lambda self: self.held.keys() - self.broken)
    @rule(number=PICKS, is_copy=some.booleans())
    def move(self, number, is_copy):
        old, new = pick(self.held.keys() - self.broken, number), next(self.names)
        shutil.copytree(self.archive / old, self.archive / new, copy_function=shutil.copy)
        self.held[new] = self.held[old]
        if not is_copy:
            shutil.rmtree(self.archive / old)
            del self.held[old]

    @precondition(lambda self: self.held)
    @rule(number=PICKS, how=some.sampled_from(["cut", "unreadable", "deleted"]))
    def harm(self, number, how):
        folder = pick(self.held, number)
        self.broken.add(folder)
        if how == "deleted":
            shutil.rmtree(self.archive / folder)
            del self.held[folder]
        elif how == "cut" and folder in self.folders_done().values():
            cut(self.archive / folder / "r.dat", 9000)
        else:
            (self.archive / folder / "r.hea").write_text("not a header")

    def folders_done(self):
        rows = ecgflow.open_tables(self.out).records.to_pylist()
        return {row["record_id"]: Path(row["source"]).parent.name for row in rows if row["status"] == "ok"}

    @rule(fault=FAULTS, saves=some.booleans())
    def run(self, fault, saves):
        archive, before = contents_of(self.archive), dict(self.done)
        with failing_write(*(fault or (10**6, False))) as struck, suppress(StorageError, UsageError):
            summary = run(self.archive, self.out, extras=Extras(signals=saves))
        assert contents_of(self.archive) == archive
        self.look()
        if struck or not self.held:
            return
        assert plain_results(self.out) == opened_results(self.out)
        assert not contents_of(self.out / "_staged")
        gone = {before[name] for name in before.keys() - self.done.keys()} | {
            seed for _, seed in self.forgotten
        }
        by_folder = {folder: self.done[name] for name, folder in self.folders_done().items()}
        left_out = [each for each in self.held.keys() - self.broken if by_folder.get(each) != self.held[each]]
        assert len(left_out) <= summary.n_forgotten
        assert all(self.held[each] in gone or self.is_buried(each) for each in left_out)
        originals = [
            self.done[name]
            for name, first in column(self.out, "duplicate_of").items()
            if name in self.done and not first
        ]
        assert sorted(originals) == sorted(set(self.done.values())), "each recording counts once"
        for name, _ in self.forgotten:
            assert files_naming(self.out, name.partition("/")[0]) == []

    def is_buried(self, folder):
        return (self.out / f"_index/forgotten/{digest(self.archive / folder / 'r.hea')}.json").exists()

    @precondition(lambda self: self.done)
    @rule(number=PICKS, fault=FAULTS)
    def forget(self, number, fault):
        name = pick(self.done, number)
        with failing_write(*(fault or (10**6, False))), suppress(StorageError):
            ecgflow.forget(self.out, name)
        if any(digest(name) in file.read_text() for file in contents_of(self.out / "_index/forgotten")):
            self.forgotten.add((name, self.done[name]))

    @invariant()
    def look(self):
        """Each record has the whole results of one recording: those that it had, or those of its source."""
        if self.looked_at == (contents := contents_of(self.out)):
            return
        self.looked_at = contents
        shown, folders = opened_results(self.out), self.folders_done()
        assert all(shown[name] == rows for name, rows in plain_results(self.out).items())
        assert self.done.keys() - shown.keys() <= {name for name, _ in self.forgotten}
        done = {}
        for name, rows in shown.items():
            may_be = [
                self.done.get(name),
                None if folders[name] in self.broken else self.held.get(folders[name]),
            ]
            done[name] = next((seed for seed in may_be if seed is not None and rows == truth(seed)), None)
            assert done[name] is not None
        self.done = done
        assert (self.out / "signals/notes.txt").read_text() == "mine"


TestStudy = Study.TestCase
TestStudy.settings = settings(
    max_examples=80 if os.environ.get("ECGFLOW_ALL_FAULTS") else 4,
    stateful_step_count=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
