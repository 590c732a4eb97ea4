"""A pool's bookkeeping, with workers that only pretend."""

import random
from collections import Counter
from types import SimpleNamespace

import pytest

from ecgflow.errors import EcgflowError
from ecgflow.model.record import Failure, Lead, Record
from ecgflow.pipelines.runners.schedule import Schedule, Step
from ecgflow.reading.archive.segment import segment_record
from ecgflow.results.output.members import Member
from support.jobs import made_up_source

DAY_S = 86_400


def shards_of(n_shards, n_records, seconds):
    names = [f"shard{k}" for k in range(n_shards)]
    return {name: [made_up_source(f"{name}-{k}", seconds * 1500) for k in range(n_records)] for name in names}


def opened(source):
    leads = tuple(Lead(k, "") for k in range(3))
    record = Record(source.record_id, source.url, 250.0, source.size // 6, leads, None)
    return Member(record), segment_record(record, 600)


def play(shards, n_workers, kills=lambda piece: False, seed=0):
    """Run a schedule, finishing pieces in a random order. A worker dies where `kills` says so."""
    schedule, chance, running = Schedule(shards), random.Random(seed), []
    log = SimpleNamespace(computed=Counter(), most_computing=0, published={}, events=[], n_kills=0)
    while True:
        while len(running) < n_workers and (piece := schedule.next_piece(n_workers)):
            running.append(piece)
        if not running:
            break
        log.most_computing = max(log.most_computing, sum(piece.step is Step.COMPUTE for piece in running))
        piece, results = running.pop(chance.randrange(len(running))), []
        if kills(piece):
            log.n_kills += 1
            schedule.lose(piece)
            continue
        if piece.step is Step.OPEN:
            results = [opened(source) for source in piece.items]
        elif piece.step is Step.COMPUTE:
            log.computed.update((span.record.source, span.index) for span in piece.items)
            results = [Member(span.record) for span in piece.items]
        else:
            for record in (member.record for member in piece.items):
                assert record.source not in log.published and record.record_id.startswith(piece.shard)
                log.published[record.source] = record
                if isinstance(record, Record):
                    assert all(
                        log.computed[record.source, span.index] for span in segment_record(record, 600)
                    )
        log.events.append(piece.step)
        schedule.complete(piece, results)
    assert len(log.published) == sum(map(len, shards.values()))
    log.progress = schedule.progress()
    return log


def test_one_long_record_is_spread_over_all_workers():
    log = play(shards_of(1, 1, 2 * DAY_S), 32)
    assert log.most_computing == 32 and set(log.computed.values()) == {1}
    assert log.progress.done_s == log.progress.total_s == 2 * DAY_S


def test_shards_are_published_and_records_opened_while_others_are_computed():
    events = play(shards_of(12, 1, DAY_S), 2).events
    first_half = events[: len(events) // 2]
    assert first_half.count(Step.PUBLISH) >= 3 and first_half.count(Step.OPEN) <= 9


def test_short_records_share_pieces_and_still_spread():
    assert len(play(shards_of(10, 200, 10), 2).events) < 40
    assert play(shards_of(1, 200, 10), 8).most_computing >= 4


@pytest.mark.parametrize("seed", range(10))
def test_no_record_is_lost_to_processes_that_die_at_random(seed):
    chance = random.Random(seed)
    shards = shards_of(3, 8, DAY_S) | {"shard3": shards_of(4, 50, 10)["shard3"]}
    log = play(shards, 4, lambda _: chance.random() < 0.1, seed)
    assert log.n_kills and not any(isinstance(each, Failure) for each in log.published.values())


def is_about(piece, record_id):
    records = (getattr(item, "record", item) for item in piece.items)
    return any(each.record_id == record_id and not isinstance(each, Failure) for each in records)


@pytest.mark.parametrize("seconds", [10, DAY_S // 4, 4 * DAY_S])
@pytest.mark.parametrize("step", Step)
def test_a_record_that_kills_its_process_fails_alone(step, seconds):
    shards = shards_of(3, 20 if seconds == 10 else 3, seconds)
    log = play(shards, 2, lambda piece: piece.step is step and is_about(piece, "shard1-1"))
    (failure,) = [each for each in log.published.values() if isinstance(each, Failure)]
    assert failure.record_id == "shard1-1" and f"to {step.name.lower()} it died" in failure.error
    assert log.n_kills < 20


def test_the_job_ends_if_not_even_a_failure_can_be_published():
    with pytest.raises(EcgflowError, match=r"the job broke.*died"):
        play(shards_of(1, 1, 10), 2, lambda piece: piece.step is Step.PUBLISH)
