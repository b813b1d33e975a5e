"""The order of days, on pools that compute nothing."""

from concurrent.futures import Future
from contextlib import contextmanager
from datetime import date
from functools import partial

from meritflow.errors import MeritflowError
from meritflow.flows.attempts import Outcome
from meritflow.flows.days import Days
from meritflow.flows.runners.pool import Pool


def story(waits_for, room, deaths=()):
    """What happens in turn, with days as numbers. A day kills its worker as often as it stands in `deaths`."""
    told, deaths = [], list(deaths)

    def submit(work):
        outcome, future = work(), Future()
        told.append(f"start {outcome.day.day}")
        if outcome.day.day in deaths:
            deaths.remove(outcome.day.day)
            future.set_exception(MeritflowError("died"))
        else:
            future.set_result(outcome)
        return future

    @contextmanager
    def open_pool():
        told.append("pool")
        yield Pool(submit, room)

    def keep(outcome):
        told.append(f"keep {outcome.day.day} {outcome.error}".strip())

    march = partial(date, 2024, 3)
    links = {march(day): list(map(march, earlier)) for day, earlier in waits_for.items()}
    Days(links, lambda day: partial(Outcome, day), keep, open_pool).run()
    return ", ".join(told)


def test_a_linked_day_waits_while_others_fill_the_room():
    told = story({1: [], 2: [1], 3: [], 4: []}, room=2)
    assert told == "pool, start 1, start 3, keep 1, start 2, keep 2, start 4, keep 3, keep 4"


def test_a_lost_day_is_tried_alone_before_the_day_that_is_linked_to_it():
    told = story({1: [], 2: [], 3: [1]}, room=2, deaths=[1])
    assert told == "pool, start 1, start 2, keep 2, pool, start 1, keep 1, pool, start 3, keep 3"


def test_a_day_that_kills_its_worker_twice_fails_and_the_others_finish():
    told = story({1: [], 2: []}, room=1, deaths=[1, 1, 1])
    assert told == "pool, start 1, pool, start 1, keep 1 worker: died, pool, start 2, keep 2"
