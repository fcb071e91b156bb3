import os
import sys
from contextlib import closing

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests share the cores already
sys.modules.setdefault("rfc3987_syntax", None)  # as the command does, to start sooner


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
