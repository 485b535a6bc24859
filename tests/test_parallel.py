import itertools
import os
import threading

import pytest

from mixfast import parallel
from mixfast.parallel import thread_map, worker_count


@pytest.mark.parametrize(("asked", "given"), [(None, 4), (-1, 4), (-2, 3), (-9, 1), (2, 2), (9, 4)])
def test_worker_count(monkeypatch, asked, given):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 4)
    assert worker_count(asked) == given


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity here")
def test_affinity_is_respected():
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(before)})
    try:
        assert worker_count(None) == 1
    finally:
        os.sched_setaffinity(0, before)


@pytest.mark.parametrize("bad", [0, 1.5, "2", True])
def test_bad_n_jobs_is_named(bad):
    with pytest.raises((ValueError, TypeError), match="n_jobs"):
        worker_count(bad)


def test_results_keep_their_order_when_the_first_ends_last(monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 2)
    second_ended = threading.Event()

    def work(i):
        assert i > 0 or second_ended.wait(30)
        second_ended.set()
        return i

    assert list(thread_map(work, range(50))) == list(range(50))


def test_items_are_drawn_lazily_and_a_tasks_own_timeout_is_raised():
    def work(i):
        if i == 3:
            raise TimeoutError("mine")

    with pytest.raises(TimeoutError, match="mine"):
        list(thread_map(work, itertools.count()))
