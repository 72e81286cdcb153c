"""Keeps the suite quick. The benchmarks show what the searches reach with their whole effort."""

import inspect
import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests' own workers use the cores
pytest.register_assert_rewrite("solutions")


def pytest_itemcollected(item):
    """Mark each test that uses its module's `CASES`, for ``pytest -m property``."""
    if "CASES" in vars(item.module) and "CASES" in inspect.getsource(item.function):
        item.add_marker("property")


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr("placement.planning.best.SWAPPING", 1e8)
    monkeypatch.setattr("placement.planning.cheapest.POLISHING", 8e7)
    monkeypatch.setattr("placement.planning.strategies.local_search.SWEEPING", (0, 5e7, 5e7))
    monkeypatch.setattr("placement.planning.strategies.optimal.COVERING", 1e9)
