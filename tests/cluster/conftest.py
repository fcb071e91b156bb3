import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="package")
def client():
    """A real scheduler with two worker processes on 127.0.0.1."""
    pytest.importorskip("distributed")
    from lshlib.cluster import connect

    with connect(workers=2, worker_memory=1.5) as client:
        yield client


@pytest.fixture(scope="package")
def spread(client):
    """Load a source with limits so small that little data takes the paths of much data."""
    from lshlib.cluster.distributing import distribute
    from lshlib.cluster.tasks import Cluster, Limits

    def spread(source, limits=None, items=False, **options):
        return distribute(source, Cluster(client, Limits(**limits or {})), items, options)

    return spread


@pytest.fixture(scope="package")
def write_parts(tmp_path_factory):
    def write_parts(*tables, **options):
        folder = tmp_path_factory.mktemp("ratings {é}")
        for number, table in enumerate(tables):
            pd.DataFrame(table).to_parquet(folder / f"part-{number}.parquet", index=False, **options)
        return folder

    return write_parts


@pytest.fixture(scope="package")
def parts(write_parts):
    """400 users in 40 groups of like taste, and one with only zeros, in random order in three files."""
    rng = np.random.default_rng(0)
    taste = rng.integers(1, 6, (40, 150)) * (rng.random((40, 150)) < np.linspace(0.05, 0.4, 150))
    matrix = np.where(
        rng.random((400, 150)) < 0.08, rng.integers(0, 3, (400, 150)), taste[np.arange(400) % 40]
    )
    users, items = np.nonzero(matrix)
    stars = np.where(users == 5, 0, matrix[users, items])
    table = pd.DataFrame({"user": 7 * users + 3, "item": 1000 - items, "rating": stars})
    table = table.sample(frac=1, random_state=0)
    return write_parts(table[:3000], table[3000:9000], table[9000:])
