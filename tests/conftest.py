import gc
import os
import sys
from contextlib import closing

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests share the cores already
sys.modules.setdefault("rfc3987_syntax", None)  # as the command does, to start sooner
gc.set_threshold(50_000)  # with thousands of tests in memory, frequent collections are slow


def pytest_collection_modifyitems(items):
    """Slow tests go first, so that no process is left with one at the end."""
    items.sort(key=lambda item: item.get_closest_marker("slow") is None)


@pytest.fixture
def through(monkeypatch):
    """Sends every later search through the "core" or the "engine", whatever its size."""
    from lshlib.search import on_core

    return lambda layer: monkeypatch.setattr(on_core, "is_small", lambda _: layer == "core")


@pytest.fixture(params=["core", "engine"])
def either(request, through):
    through(request.param)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["LSHLIB_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def run():
    """`run_notebook` in a kernel that stays warm."""
    from lshlib.study.running.execution import Kernels

    with closing(Kernels(1)) as kernels:
        yield lambda notebook, tidy=True, **given: kernels.submit(notebook, given, tidy=tidy).result()


@pytest.fixture(scope="session")
def lecture():
    """The utility matrix of Cam Tu Nguyen's lecture on recommendation systems."""
    import pandas as pd

    import lshlib

    stars = {
        "A": {"HP1": 4, "TW": 5, "SW1": 1},
        "B": {"HP1": 5, "HP2": 5, "HP3": 4},
        "C": {"TW": 2, "SW1": 4, "SW2": 5},
        "D": {"HP2": 3, "SW3": 3},
    }
    rows = [(user, item, value) for user, own in stars.items() for item, value in own.items()]
    return lshlib.load(pd.DataFrame(rows, columns=["user", "item", "rating"]))


@pytest.fixture(scope="session")
def tastes():
    """Two camps of users, who mostly rate and like their own half of the items. No two ratings are equal."""
    import numpy as np
    import pandas as pd

    import lshlib

    rng = np.random.default_rng(0)
    own = np.arange(90)[:, None] % 2 == np.arange(60) % 2
    users, items = np.nonzero(rng.random(own.shape) < np.where(own, 0.6, 0.2))
    stars = 2 + 2 * own[users, items] + rng.normal(0, 0.3, 60)[items] + rng.normal(0, 0.4, len(users))
    return lshlib.load(pd.DataFrame({"user": users + 1, "item": items + 101, "rating": stars}))
