"""BLAS has one thread wherever a job computes, and is left as it was found."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from ustattest.engine.runner import Job, Runner
from ustattest.resources import blas

USUAL = 3


class StandIn:
    """A BLAS whose limit is kept for the process or, like MKL's, for each thread."""

    user_api, filepath, prefix = "blas", "stand-in", "stand-in"

    def __init__(self, state):
        self.state = state

    def get_num_threads(self):
        return getattr(self.state, "threads", USUAL)

    def set_num_threads(self, threads):
        self.state.threads = threads

    def info(self, **options):
        return {"user_api": "blas", "num_threads": self.get_num_threads()}


def use(controller, monkeypatch):
    """Makes the engine start afresh with these libraries, and returns a reader of their limits."""
    monkeypatch.setattr(blas, "ThreadpoolController", lambda: controller)
    monkeypatch.setattr(blas.single_threaded_blas, "__dict__", vars(blas._Limit()))
    return lambda: {library.get_num_threads() for library in controller.lib_controllers}


def installed():
    controller = ThreadpoolController().select(user_api="blas")
    if not controller.lib_controllers:
        pytest.skip("threadpoolctl cannot limit this BLAS.")
    return controller


@pytest.fixture(params=["installed", "for the process", "for each thread"])
def limits(request, monkeypatch):
    if request.param == "installed":
        return use(installed(), monkeypatch)
    state = threading.local() if request.param == "for each thread" else SimpleNamespace()
    controller = ThreadpoolController().select(user_api=[])
    controller.lib_controllers.append(StandIn(state))
    return use(controller, monkeypatch)


def seen_by_tasks(read, **options):
    seen = set()
    Runner(**options).run(Job("Reading", lambda *_: read(), None, range(8), 8, 1e9), seen.update)
    return seen


@contextmanager
def job_on(thread, read):
    """Keeps a job running on this thread for the length of the block."""
    started, finish, seen = threading.Event(), threading.Event(), set()

    def task(*_):
        started.set()
        assert finish.wait(60)
        return read()

    job = thread.submit(Runner().run, Job("Waiting", task, None, [0], 1, 1), seen.update)
    try:
        assert started.wait(60)
        yield
    finally:
        finish.set()
        job.result()
    assert seen == {1}


@pytest.mark.parametrize("workers", [1, 2])
def test_every_thread_that_computes_is_limited(limits, workers):
    before = limits()
    assert seen_by_tasks(limits, workers=workers) == {1}
    assert limits() == before


def test_the_threads_of_a_pool_get_their_limits_back(limits):
    with ThreadPoolExecutor(1) as pool:
        before = pool.submit(limits).result()
        assert seen_by_tasks(limits, executor=pool) == {1}
        assert pool.submit(limits).result() == before


def test_the_first_of_two_jobs_may_end_first(limits):
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:

        def everywhere():
            return limits(), first.submit(limits).result(), second.submit(limits).result()

        before, earlier = everywhere(), job_on(first, limits)
        earlier.__enter__()
        with job_on(second, limits):
            earlier.__exit__(None, None, None)
        assert everywhere() == before


def test_another_thread_can_set_a_limit_after_a_job(monkeypatch):
    limits = use(installed(), monkeypatch)

    def limited():
        with threadpool_limits(1):
            return limits()

    seen_by_tasks(limits)
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(limited).result() == {1}


def test_a_limit_of_the_callers_outlasts_a_job(monkeypatch):
    limits = use(installed(), monkeypatch)
    before = limits()
    for threads in (1, 2):
        with threadpool_limits(threads):
            chosen = limits()
            assert seen_by_tasks(limits, workers=2) == {1}
            assert limits() == chosen
        assert limits() == before


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_a_job_runs_its_own(limits):
    def child():
        with blas.ThreadpoolController().limit(limits=2):
            chosen = limits()
            assert seen_by_tasks(limits, workers=2) == {1}
            assert limits() == chosen

    with ThreadPoolExecutor(1) as thread, job_on(thread, limits):
        process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
        process.start()
        process.join(60)
    assert process.exitcode == 0
