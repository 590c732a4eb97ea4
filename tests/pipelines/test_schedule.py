"""The local runner's bookkeeping, with workers that only pretend."""

import random
from collections import Counter
from contextlib import suppress
from types import SimpleNamespace

import pytest

from ecgflow.errors import EcgflowError
from ecgflow.model.record import Failure, Lead, Record
from ecgflow.pipelines.runners.schedule import Schedule
from ecgflow.pipelines.runners.tasks import Compute, Lane, Open, Opened, Publish, WholeShard
from ecgflow.reading.archive.segment import segment_record
from support.jobs import made_up_source

DAY_S = 86_400


def shards_of(n_shards, n_records, seconds):
    names = [f"shard{k}" for k in range(n_shards)]
    return {name: [made_up_source(f"{name}-{k}", seconds * 1500) for k in range(n_records)] for name in names}


def opened(source):
    leads = tuple(Lead(k, "") for k in range(3))
    record = Record(source.record_id, source.url, 250.0, source.size // 6, leads, None)
    return Opened(record, segment_record(record, 600))


def play(shards, n_workers, kills=lambda task: False, seed=0):
    """Run a schedule, finishing tasks in a random order. A worker dies where `kills` says so of its task."""
    schedule, chance = Schedule(shards, n_workers), random.Random(seed)
    workers, running = list(range(n_workers)), {}
    log = SimpleNamespace(computed=Counter(), blocks_of=Counter(), published={}, events=[], n_kills=0)
    while not schedule.is_finished:
        for key in [(worker, lane) for worker in workers for lane in Lane]:
            if key not in running and (assignment := schedule.assign(*key)):
                running[key] = assignment
        worker, _ = key = chance.choice(list(running))
        assignment, result = running.pop(key), None
        if kills(task := assignment.task):
            log.n_kills += 1
            running = {key: each for key, each in running.items() if key[0] != worker}
            workers[workers.index(worker)] = max(workers) + 1
            schedule.lose(worker, "was killed")
            continue
        if isinstance(task, Open):
            result = [opened(source) for source in task.sources]
        elif isinstance(task, Compute):
            log.computed.update((span.record.source, span.index) for span in task.spans)
            log.blocks_of[worker] += len(task.spans)
        elif isinstance(task, Publish):
            for record in task.shard.records:
                assert record.source not in log.published
                log.published[record.source] = record
                if isinstance(record, Record):
                    assert all(
                        log.computed[record.source, span.index] for span in segment_record(record, 600)
                    )
        else:
            result = sum(source.size / 1500 for source in task.sources)
            log.published |= {source.url: source for source in task.sources}
        log.events.append(type(task))
        schedule.complete(worker, assignment.number, result)
    assert len(log.published) == sum(map(len, shards.values()))
    log.progress = schedule.progress()
    return log


def test_one_long_record_is_spread_over_all_workers():
    log = play(shards_of(1, 1, 2 * DAY_S), 32)
    assert len(log.blocks_of) == 32 and set(log.computed.values()) == {1}
    assert log.progress.done_s == log.progress.total_s == 2 * DAY_S


def test_shards_are_published_and_records_opened_while_others_are_computed():
    events = play(shards_of(12, 1, DAY_S), 2).events
    first_half = events[: len(events) // 2]
    assert first_half.count(Publish) >= 3 and first_half.count(Open) <= 9


def test_shards_of_short_records_are_done_whole_if_there_are_enough_to_go_round():
    assert set(play(shards_of(4, 200, 10), 2).events) == {WholeShard}
    assert len(play(shards_of(1, 200, 10), 8).blocks_of) == 8


@pytest.mark.parametrize("seed", range(10))
def test_no_record_is_lost_to_processes_that_die_at_random(seed):
    chance = random.Random(seed)
    shards = shards_of(3, 2, DAY_S // 2) | {"short": shards_of(4, 50, 10)["shard3"]}
    log = play(shards, 4, lambda _: chance.random() < 0.1, seed)
    assert log.n_kills and not any(isinstance(each, Failure) for each in log.published.values())


def is_about(task, record_id):
    with suppress(AttributeError):
        return any(source.record_id == record_id for source in task.sources)
    if isinstance(task, Compute):
        return any(span.record.record_id == record_id for span in task.spans)
    return any(isinstance(each, Record) and each.record_id == record_id for each in task.shard.records)


@pytest.mark.parametrize("seconds", [10, DAY_S // 4])
@pytest.mark.parametrize(("kind", "doing"), [(Open, "open"), (Compute, "block at"), (Publish, "join")])
def test_a_record_that_kills_its_process_fails_alone(kind, doing, seconds):
    shards = shards_of(3, 20 if seconds == 10 else 3, seconds)
    log = play(shards, 2, lambda task: isinstance(task, kind | WholeShard) and is_about(task, "shard1-1"))
    (failure,) = [each for each in log.published.values() if isinstance(each, Failure)]
    assert failure.record_id == "shard1-1" and doing in failure.error and "was killed" in failure.error
    assert log.n_kills < 20


def test_the_job_ends_if_not_even_a_failure_can_be_published():
    with pytest.raises(EcgflowError, match="one process after another was killed"):
        play(shards_of(1, 1, 10), 2, lambda task: isinstance(task, Publish))
