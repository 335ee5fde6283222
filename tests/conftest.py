import gc
import os
from collections import defaultdict

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import reference
import ustattest as ut
from ustattest._core import native
from ustattest.cli import main

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Starts the slow files first, so that the workers finish together."""
    slow = {item.path for item in items if item.get_closest_marker("tooling")}
    items.sort(key=lambda item: item.path not in slow)
    # What has been imported by now stays, and each full collection would walk it again.
    gc.freeze()


@pytest.fixture(scope="session")
def leukemia():
    return ut.datasets.leukemia()


@pytest.fixture(params=list(reference.KERNELS))
def kernel(request):
    return request.param


@pytest.fixture(params=native.available_variants())
def variant(request):
    usual = native.active_variant()
    native.use_variant(request.param)
    yield request.param
    native.use_variant(usual)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in a scratch folder, and returns its status and both outputs."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([os.fspath(each) for each in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def no_pictures(monkeypatch):
    """They are slow."""
    monkeypatch.setattr("ustattest.results.reporting.report.picture", lambda *_: defaultdict(str))
