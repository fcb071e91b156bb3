import pytest

import lshlib


@pytest.fixture(scope="session")
def contents():
    """Ratings as {(user, item): rating}, after checking what `Ratings` promises."""

    def as_dict(ratings):
        matrix, users, items = ratings.matrix, ratings.users.tolist(), ratings.items.tolist()
        assert users == sorted(set(users)) and items == sorted(set(items))
        assert matrix.shape == (len(users), len(items))
        cells = matrix.tocoo()
        places = list(zip(cells.row.tolist(), cells.col.tolist(), strict=True))
        assert places == sorted(set(places))
        return {
            (users[u], items[i]): value for (u, i), value in zip(places, cells.data.tolist(), strict=True)
        }

    return as_dict


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved, contents):
    """What `load` makes of a file with this content."""
    return lambda content, **options: contents(lshlib.load(saved(content), **options))
