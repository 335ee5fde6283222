"""Other processes and other threads give the same bits."""

import json
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from itertools import chain, repeat
from pathlib import Path
from unittest.mock import DEFAULT, patch

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.comm import CommClosedError
from scipy import sparse

import reference
import ustattest as ut
from helpers import ROOT, blocks, compiled
from ustattest.engine import remote
from ustattest.engine.runner import Job, Runner
from ustattest.inference.nulls.screening import screened_cost

pytestmark = [pytest.mark.tooling, pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")]
X, Y = reference.sample(120, 600, "mixed"), reference.sample(90, 600, "mixed")
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "silence_logs": 50,
}


@pytest.fixture(scope="module")
def client():
    with (
        # Or the cluster gives up for good a worker that is slow to start again.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1 hour"}),
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def empty_cluster():
    """Its workers will be threads of this process, which start quickly."""
    options = {"threads_per_worker": 1, "processes": False, "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=0, **options, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture(params=["client", "processes", "threads"])
def executor(request):
    return request.getfixturevalue(request.param)


def assert_same_bits(found, expected):
    assert repr(found) == repr(expected)
    assert found.pairs(top=3000).equals(expected.pairs(top=3000))


@pytest.mark.parametrize(
    ("width", "options"),
    [
        (600, {}),
        (300, {"kernel": "pearson"}),
        (60, {"null": "permutation", "n_resamples": 40, "rng": 1}),
        (100, {"null": "bootstrap", "n_resamples": 40, "rng": 1}),
        (150, {"alternative": "any", "rng": 1}),
        (40, {"serial": True, "covariates": np.sin(np.arange(210))}),
        (40, {"clusters": np.arange(210) // 5, "null": "permutation", "n_resamples": 9, "rng": 1}),
        (40, {"subjects": np.arange(210) // 15, "null": "permutation", "rng": 1}),
    ],
)
def test_an_executor_gives_the_bits_of_threads(executor, width, options):
    x, y = X[:, :width], Y[:, :width]
    found, expected = ut.compare(x, y, executor=executor, **options), ut.compare(x, y, **options)
    assert_same_bits(found, expected)
    assert found.rows().equals(expected.rows())


@pytest.mark.parametrize("formula", ["~ sex", "~ sex + age"])
def test_formulas_and_screened_permutations_have_the_bits_of_threads(client, formula):
    table = np.random.default_rng(0).normal(size=(120, 150))
    people = {"sex": np.arange(120) % 2 == 0, "age": np.sin(np.arange(120))}
    study = {"formula": formula, "metadata": people, "null": "permutation", "n_resamples": 19}
    found, expected = (ut.compare(table, executor=each, rng=1, **study) for each in (client, None))
    assert screened_cost(found._analysis.problem)
    assert_same_bits(found, expected)
    assert np.array_equal(found._analysis.maxima, expected._analysis.maxima)


@pytest.mark.parametrize(
    ("rows", "options"),
    [(200, {}), (200, {"subjects": np.arange(200) // 20}), (4400, {"values": "counts"})],
    ids=["rows", "subjects", "batches"],
)
def test_findings_have_the_bits_of_threads(client, rows, options):
    cells = sparse.csr_array(np.random.default_rng(0).poisson(1.0, (rows, 24)))
    study = options | {"groups": np.arange(rows) < rows / 2, "alternative": "any", "rng": 1}
    found, expected = (ut.compare(cells, executor=each, **study) for each in (client, None))
    assert_same_bits(found, expected)
    assert found.modules(n_resamples=60).equals(expected.modules(n_resamples=60))
    assert found.overall().equals(expected.overall())
    assert found.pairs(min_difference=0.01).equals(expected.pairs(min_difference=0.01))


def test_the_dask_example_in_the_manual(client):
    (example,) = blocks(ROOT / "docs/scaling.md", "py")
    names = {}
    exec(example.replace("tcp://127.0.0.1:8786", client.scheduler.address), names)
    assert names["found"].equals(ut.compare(names["data"], groups="lineage").pairs(fdr=0.05))


def test_corr_and_calibrate_on_an_executor(executor):
    assert np.array_equal(ut.corr(X, executor=executor), ut.corr(X))
    found, expected = (
        ut.calibrate(X[:, :9], (30, 40), n_splits=30, rng=0, executor=e) for e in (executor, None)
    )
    assert np.array_equal(found.pvalues, expected.pvalues)


def test_sparse_samples_on_an_executor(executor):
    x, y = (sparse.random_array((900, 300), density=0.1, rng=seed) for seed in (1, 2))
    assert_same_bits(ut.compare(x, y, executor=executor), ut.compare(x.toarray(), y.toarray()))


def test_sets_on_an_executor(executor):
    found, expected = (
        ut.compare_sets(X[:, :20], Y[:, :20], sets=np.arange(20) // 5, rng=0, executor=each)
        for each in (executor, None)
    )
    assert found.summary_frame().equals(expected.summary_frame())


def test_a_kernel_from_a_notebook_and_its_errors(executor):
    power = 1
    kernel = ut.kernel(2, normalize=True)(
        lambda x, y: np.sign((x[0] - x[1]) * (y[0] - y[1])) ** power
    )
    x, y = X[:40, :9], Y[:40, :9]
    assert_same_bits(
        ut.compare(x, y, kernel=kernel, executor=executor), ut.compare(x, y, kernel=kernel)
    )
    fails_on_tiles = ut.kernel(2, name="mine")(lambda x, y: (x[0] * y[0]).ravel())
    with pytest.raises(ut.KernelError, match="'mine' returned the shape"):
        ut.compare(x, y, kernel=fails_on_tiles, executor=executor)


def test_kernels_that_cannot_travel(processes):
    with pytest.raises(ut.KernelError, match="Put it in a plugin"):
        ut.corr(X[:9, :2], kernel=ut.kernel(2)(compiled(reference.kendall)), executor=processes)
    with pytest.raises(ut.InputError, match="cannot use an executor"):
        ut.corr(
            X[:9, :2], kernel=ut.kernel(2, thread_safe=False)(reference.kendall), executor=processes
        )


@pytest.mark.parametrize("workers_left", [1, 0])
def test_a_dask_worker_is_stopped_mid_run(client, tmp_path, workers_left):
    """With none left the data are lost too, and must be sent again to the restarted workers."""
    client.wait_for_workers(2)
    doomed, marks = sorted(client.run(os.getpid).values())[workers_left:], str(tmp_path)

    class Fatal(ut.kernels.ConcordanceKernel):
        name, order, normalize = "kendall", 2, True

        def moments(self, left, right):
            if os.getpid() in doomed:
                Path(marks, "stopped").touch()
                for worker in sorted(doomed, key=os.getpid().__eq__):
                    os.kill(worker, 9)
            return super().moments(left, right)

    x, y = np.tile(X, 2) + np.arange(1200) * X[:, :1] / 900, np.tile(Y, 2)
    found = ut.compare(x, y, kernel=Fatal(), executor=client, values="measurements")
    assert_same_bits(found, ut.compare(x, y, values="measurements"))
    assert (tmp_path / "stopped").exists()


def test_a_dask_worker_leaves_while_the_data_travel(client):
    x, y = X[:, :20], Y[:, :20]
    with patch.object(client, "scatter", wraps=client.scatter) as scatter:
        scatter.side_effect = chain([CommClosedError], repeat(DEFAULT))
        assert_same_bits(ut.compare(x, y, executor=client), ut.compare(x, y))
        assert scatter.call_count > 1
        scatter.side_effect = CommClosedError
        with pytest.raises(CommClosedError):
            ut.compare(x, y, executor=client)


def test_an_adaptive_cluster_starts_from_no_workers(empty_cluster):
    cluster, client = empty_cluster
    cluster.adapt(minimum=0, maximum=1, interval="100ms")
    assert_same_bits(ut.compare(X, Y, executor=client), ut.compare(X, Y))


def test_a_job_sends_more_tasks_when_workers_join():
    """The first task ends as the pool grows, and the others only once eight are pending."""

    class Growing(Executor):
        _max_workers, pending = 1, ()

        def submit(self, *_):
            future = Future()
            self.pending += (future,)
            if self._max_workers == 1 and len(self.pending) == 3:
                self._max_workers = 4
                self.pending[0].set_result((1, None))
            elif len(self.pending) == 9:
                for each in self.pending[1:]:
                    each.set_result((1, None))
            return future

    pool, results = Growing(), []
    job = Job("Growing", print, None, range(9), 9, 9e9)
    thread = threading.Thread(
        target=Runner(executor=pool).run, args=(job, results.append), daemon=True
    )
    thread.start()
    thread.join(30)
    assert len(results) == 9


def test_the_command_line_uses_a_scheduler(client, cli):
    client.wait_for_workers(2)
    client.run(lambda: remote._unpacked.clear())
    ut.datasets.leukemia().to_csv("data.csv", index=False)
    _, out, _ = cli(
        "compare",
        "data.csv",
        "--groups",
        "lineage",
        "--json",
        "--scheduler",
        client.scheduler.address,
    )
    assert json.loads(out)["statistic"] == pytest.approx(51.4482373895)
    assert any(client.run(lambda: len(remote._unpacked)).values())


class Elsewhere(Executor):
    """Like one worker on another machine: it cannot see our files. It notes what it is sent."""

    def __init__(self):
        self.sizes = []

    def submit(self, function, key, source, task):
        self.sizes.append(len(pickle.dumps((source, task))))
        future = Future()
        try:
            future.set_result(
                function(key, source / "absent" if isinstance(source, Path) else source, task)
            )
        except remote.DataNotHereError as error:
            future.set_exception(error)
        return future


def test_the_data_travel_once_and_tasks_are_small():
    executor = Elsewhere()
    x, y = reference.sample(200, 900), reference.sample(201, 900)
    assert ut.compare(x, y, executor=executor).statistic == ut.compare(x, y).statistic
    *tasks, data = sorted(executor.sizes)
    assert len(tasks) > 3
    assert max(tasks) < 5000 < x.nbytes < data


def test_a_result_outlives_its_executor():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = ut.compare(X, Y, executor=pool)
    assert result.rows().equals(ut.compare(X, Y).rows())


def test_a_result_outlives_the_client_of_its_executor(empty_cluster):
    cluster, client = empty_cluster
    cluster.scale(1)
    result = ut.compare(X, Y, executor=client.get_executor())
    client.close()
    assert result.rows().equals(ut.compare(X, Y).rows())


def test_the_process_pool_example_as_a_script_under_forkserver(tmp_path):
    (example,) = (each for each in blocks(ROOT / "docs/scaling.md", "python") if "Pool" in each)
    default = "import multiprocessing\nmultiprocessing.set_start_method('forkserver', force=True)\n"
    (tmp_path / "example.py").write_text(default + example)
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == f"{ut.compare(ut.datasets.leukemia(), groups='lineage')}\n"


def statistic(kernel):
    return ut.compare(X, Y, kernel=kernel, workers=2).statistic


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_fork_and_from_several_threads(threads):
    kernels = ["kendall", "pearson", "kendall", "pearson"]
    expected = list(map(statistic, kernels))
    assert list(threads.map(statistic, kernels)) == expected
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(statistic, kernels).get(120) == expected
