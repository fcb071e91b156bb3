import numpy as np
import pytest

import lshlib


@pytest.fixture(scope="module")
def standin():
    return lshlib.load("netflix-like", users=2000)


def test_it_is_shaped_like_the_real_data_and_says_it_is_synthetic(standin):
    sizes = np.diff(standin.matrix.indptr)
    assert (sizes.mean(), sizes.std()) == pytest.approx((629, 354), rel=0.1)
    assert set(standin.matrix.data) == {1, 2, 3, 4, 5}
    assert "synthetic" in repr(standin)


def test_the_seed_decides_and_a_damaged_cache_is_made_again(tmp_path, monkeypatch, standin):
    monkeypatch.setenv("LSHLIB_CACHE", str(tmp_path))
    first = lshlib.load("netflix-like", users=200, seed=1)
    assert first.matrix[[0]].nnz != standin.matrix[[0]].nnz
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for damaged in (whole[:1000], whole[:5000] + b"\xff" * 8 + whole[5008:]):
        path.write_bytes(damaged)
        assert lshlib.load("netflix-like", users=200, seed=1).fingerprint == first.fingerprint
