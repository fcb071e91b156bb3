"""An index that is changed, saved and opened again."""

import pickle
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from reference import SIMILARITIES, as_dict, clustered, true_pairs

import lshlib
from lshlib import Banding, Index, InputError
from lshlib.cli import main
from lshlib.search.index import contents, storage

PINNED = Path(__file__).with_name("released") / "index-format-1.lshlib"
PEOPLE = {"ann": {"x", "y", "z"}, "bo": {"x", "y"}, "cy": {"w"}}
pytestmark = pytest.mark.filterwarnings("ignore::lshlib.DataWarning")


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("measure", "limit"),
    [*((measure, 0.61) for measure in SIMILARITIES), ("jaccard", 0), ("hamming", 7), ("euclidean", 12)],
)
def test_a_threshold_gives_what_brute_force_does(measure, limit):
    matrix = clustered(rows=160, items=100, size=6, negative="cosine" in measure)
    old = matrix[20:, :90]  # the other ten items are new to the index
    matrix = matrix.multiply((np.arange(160)[:, None] < 20) | (np.arange(100) < 90)).tocsr()
    matrix.eliminate_zeros()
    expected = {(a, b - 20): s for (a, b), s in true_pairs(matrix, measure, limit).items() if a < 20 <= b}
    option = {"radius" if measure in ("hamming", "euclidean") else "threshold": limit}
    index = Index(old, measure)
    found = index.query_many(matrix[:20], k=None, **option)
    assert len(expected) > 20 and as_dict(found) == pytest.approx(expected, abs=1e-6)
    nearest = found.groupby("a").head(2).reset_index(drop=True)
    pd.testing.assert_frame_equal(index.query_many(matrix[:20], k=2, **option), nearest)


def test_rows_beyond_the_first_block_of_a_lookup():
    rows = {user: {user % 7, 10 + user % 11, 30 + user % 13} for user in range(20_000)}
    for banding in None, Banding(rows=2, bands=2):
        found = Index(rows, banding=banding).query({0, 10, 30}, threshold=1, k=None)
        assert found.b.tolist() == list(range(0, 20_000, 7 * 11 * 13))


def test_a_threshold_is_strict_and_k_still_counts():
    index = Index(PEOPLE)
    assert index.query({"x"}, threshold=1 / 3).to_numpy().tolist() == [["bo", 1 / 2]]
    assert index.query({"x"}, threshold=1 / 3, inclusive=True).b.tolist() == ["bo", "ann"]
    assert index.query({"x"}, threshold=0, k=1).b.tolist() == ["bo"]
    with pytest.raises(InputError, match="give a threshold"):
        index.query({"x"}, k=None)


@pytest.mark.parametrize("measure", ["jaccard", "discrete-cosine"])
def test_a_strict_threshold_keeps_the_largest_and_the_smallest_row_that_meet_it(measure):
    """These differ from the query in as many items as can be, and each of those flips a parity."""
    index = Index({size: set(range(size)) for size in range(1, 65)}, measure)
    smallest = lshlib.similarity(index.ratings, [40], [32], measure)[0]
    found = index.query(set(range(40)), threshold=smallest, inclusive=True, k=None)
    assert sorted(found.b) == list(range(32, 51))


@pytest.mark.parametrize("measure", ["jaccard", "plain-cosine"])
def test_an_item_of_a_query_is_matched_however_it_is_written(measure):
    index = Index({"ann": {"7", "caf\u00e9"}, "bo": {"x"}}, measure)
    for items in {7, "cafe\u0301"}, {7.0, "caf\u00e9"}, {7, "7", "caf\u00e9"}:
        assert index.query(items).to_numpy().tolist() == [["ann", 1]]
    assert index.query_many({1: {"7", "cafe\u0301"}}).to_numpy().tolist() == [[1, "ann", 1]]


@pytest.mark.parametrize("users", [[1, 2], ["ann", "bo"]])
@pytest.mark.parametrize("item", ["x", "unknown"])
def test_one_answer_is_an_ordinary_table(users, item):
    index = Index({user: {"x", str(user)} for user in users})
    found = index.query({item})
    pd.testing.assert_frame_equal(found, index.query_many({0: {item}}).drop(columns="a"))
    found.loc[5] = [users[0], 0.25]
    found.columns.name = "changed"
    assert index.query({item}).columns.name is None and index.ratings.users.tolist() == users


@pytest.mark.parametrize("most_changes", [0, 10])
def test_an_id_is_replaced_in_either_spelling_and_removed_with_its_spaces(most_changes, monkeypatch):
    monkeypatch.setattr(contents, "MOST_CHANGES", most_changes)
    index = Index(lshlib.load({1: {"Zo\u00eb", "a", "a "}}).T)
    index.add({"Zoe\u0308": {2}})
    index.remove("a ")
    assert len(index) == index.ratings.matrix.shape[0] == 2
    assert index.query({1}).b.tolist() == ["a"]
    with pytest.raises(InputError, match="not in the index"):
        index.remove([""])


def test_what_is_in_the_wrong_place_gets_advice(tmp_path):
    path = tmp_path / "shop.index"
    index = Index(PEOPLE)
    index.save(path)
    for call in lshlib.load, Index, index.add, lshlib.similar_pairs, lshlib.neighbors:
        with pytest.raises(InputError, match="is an index.*Index.load"):
            call(path)
    for call in lshlib.similar_pairs, lshlib.neighbors:
        for old in PEOPLE, index, str(path):
            with pytest.raises(InputError, match="against="):
                call(PEOPLE, old)
    with pytest.raises(InputError, match="use query_many"):
        index.query([{"x"}, {"y"}])


def test_a_pearson_threshold_gives_all_the_neighbors_above_it():
    matrix = clustered(rows=200)
    everyone = lshlib.neighbors(matrix[:5], "pearson", against=matrix, k=200)
    found = Index(matrix, "pearson").query_many(matrix[:5], threshold=0.31, k=None)
    assert len(found) > 100 and as_dict(found) == as_dict(everyone[everyone.similarity > 0.31])


@pytest.mark.parametrize(
    ("measure", "banding", "limit"),
    [
        ("jaccard", None, {"threshold": 0.3}),
        ("jaccard", Banding(rows=2, bands=3, signature_threshold=0.4), {"threshold": 0.3}),
        ("cosine", None, {"threshold": 0.7}),
        ("cosine", Banding(rows=4, bands=2), {"threshold": 0.7}),
        ("hamming", Banding(rows=6, bands=2), {"radius": 3}),
        ("euclidean", None, {"radius": 3}),
        ("pearson-mean", None, {"threshold": 0.5}),
    ],
)
def test_after_any_changes_it_answers_as_a_fresh_index_does(measure, banding, limit, monkeypatch, tmp_path):
    """Ids and items come and go, among them rare ones, later ones, and text that turns numbers into text."""
    monkeypatch.setattr(contents, "MOST_CHANGES", 0.8)
    rng = np.random.default_rng(0)

    def some_row(unusual=0.0):
        items = rng.choice(np.arange(2, 24, 2), rng.integers(2, 6), replace=False).tolist()
        if rng.random() < unusual:
            items.append([3, 11, 50, 60, "odd"][rng.integers(5)])
        return {item: rng.choice([0.1, 0.7, 1.3]) for item in items}

    rows = {user: some_row() for user in range(0, 80, 2)}
    index, in_two_parts = Index(rows, measure, banding=banding, seed=5), 0
    for step in range(24):
        if rng.random() < 0.5:
            more = {int(user): some_row(unusual=0.2) for user in rng.integers(90, size=3)}
            more |= {"text": some_row()} if step % 8 == 3 else {}
            index.add(more)
            rows |= more
        else:
            gone = {*list(rows)[-2:], list(rows)[rng.integers(len(rows))]}
            index.remove(gone)
            rows = {user: row for user, row in rows.items() if user not in gone}
        if step % 10 == 9:
            index.save(tmp_path / "index")
            index = Index.load(tmp_path / "index")
        in_two_parts += index._contents.recent is not None
        fresh = Index(rows, measure, banding=banding, seed=5)
        assert index.ratings.fingerprint == fresh.ratings.fingerprint
        asked = lshlib.load({number: some_row(unusual=0.3) for number in range(6)})
        for options in {"k": 4}, {"k": None, **limit}:
            found, expected = index.query_many(asked, **options), fresh.query_many(asked, **options)
            pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert 0 < in_two_parts < 24


def test_many_removed_neighbors_are_searched_past(monkeypatch):
    monkeypatch.setattr(contents, "MOST_CHANGES", 0.8)
    index = Index({user: {0, 1, 2, 3 + user} for user in range(100)})
    index.remove(range(70))
    assert index.query({0}, k=2).b.tolist() == [70, 71]


def test_an_index_can_be_emptied_and_filled_again(tmp_path):
    index = Index(PEOPLE, banding=Banding(rows=1, bands=8))
    with pytest.raises(InputError, match="'di' is not in the index"):
        index.remove(["ann", "di"])
    index.remove(list(PEOPLE))
    index.save(tmp_path / "index")
    index = Index.load(tmp_path / "index")
    assert index.query({"x"}).empty
    index.add({7: {1}})
    assert pickle.loads(pickle.dumps(index)).query({1}).to_numpy().tolist() == [[7, 1]]


def test_the_pinned_file_of_format_1_still_answers(tmp_path):
    """It holds these rows and titles, with this banding and seed."""
    rows = {"007": {"é": 2.5, "x": 1, "y": 4}, "ann": {"x": 1, "y": 3}, "bo": {"w": 5, "x": 0.1}}
    fresh = Index(rows, banding=Banding(rows=2, bands=8, signature_threshold=0.2), seed=3)
    index = Index.load(shutil.copy(PINNED, tmp_path))
    assert index.ratings.fingerprint == fresh.ratings.fingerprint
    assert index.ratings.titles() == ["James", "Ann", "bo"]
    assert index.query({"x", "y"}, threshold=0.5).to_numpy().tolist() == [["ann", 1], ["007", 2 / 3]]
    for one in index, fresh:
        one.add({"cy": {"w": 1, "y": 1}})
    pd.testing.assert_frame_equal(index.query_many(rows), fresh.query_many(rows))


def test_every_cut_and_every_changed_byte_is_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "PIECE", 10)
    path = tmp_path / "index"
    Index(PEOPLE).save(path)
    assert len(Index.load(path).query({"x"})) == 2
    whole = path.read_bytes()
    for place in range(0, len(whole), 3):
        for damaged in whole[:place], whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :]:
            path.write_bytes(damaged)
            with pytest.raises(InputError, match="damaged|Upgrade lshlib"):
                Index.load(path)


def test_a_newer_file_is_neither_read_nor_overwritten(tmp_path, monkeypatch):
    index = Index(PEOPLE)
    index.save(tmp_path / "index")
    with monkeypatch.context() as patch:
        patch.setattr(storage, "VERSION", 2)
        Index(PEOPLE).save(tmp_path / "index")
    for use in Index.load, index.save:
        with pytest.raises(InputError, match="has format 2.*Upgrade"):
            use(tmp_path / "index")


def test_a_file_can_name_no_code_and_no_row_that_it_lacks(tmp_path):
    path, code = tmp_path / "index", tmp_path / "mine.py"
    code.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    Index(PEOPLE).save(path)
    settings, ratings, tables, _ = storage.read(path)
    storage.write(path, settings, ratings, tables | {"members": tables["members"] + 3})
    with pytest.raises(InputError, match="damaged.*rows that it does not have"):
        Index.load(path)
    for named in {"measure": f"{code}:M"}, {"banding": {"rows": 1, "bands": 1, "family": f"{code}:M"}}:
        storage.write(path, settings | {"method": settings["method"] | named}, ratings, tables)
        with pytest.raises(InputError, match="damaged"):
            Index.load(path)
        command("pairs", "absent.csv", "--against", path)
    assert not (tmp_path / "ran").exists()


def test_own_code_is_not_saved(tmp_path):
    class Dice(lshlib.Measure):
        def score(self, dot, x, y):
            return 2 * dot / (x + y)

    index = Index(PEOPLE, Dice())
    assert index.query({"x"}, threshold=0.6).to_numpy().tolist() == [["bo", 2 / 3]]
    with pytest.raises(InputError, match="holds no code"):
        index.save(tmp_path / "index")


def test_a_full_disk_leaves_the_old_file_whole_and_the_changes_can_be_saved_later(tmp_path, monkeypatch):
    def full(_):
        assert (tmp_path / "index").read_bytes() == before  # which is what a kill would leave
        raise OSError(28, "No space left on device")

    index = Index(PEOPLE)
    index.save(tmp_path / "index")
    before = (tmp_path / "index").read_bytes()
    index.remove("cy")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("os.fsync", full)
        index.save(tmp_path / "index")
    assert (tmp_path / "index").read_bytes() == before and not list(tmp_path.glob("*part*"))
    index.save(tmp_path / "index")
    assert Index.load(tmp_path / "index").ratings.users.tolist() == ["ann", "bo"]


def test_writers_lose_no_update(tmp_path):
    path = tmp_path / "index"
    Index(PEOPLE).save(path)
    writers = [Index.load(path) for _ in range(4)]
    for number, writer in enumerate(writers):
        writer.add({f"new{number}": {"x", f"item{number}"}})
        writer.remove("cy")
    threads = [threading.Thread(target=writer.save, args=[path]) for writer in writers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert Index.load(path).ratings.users.tolist() == ["ann", "bo", "new0", "new1", "new2", "new3"]
    Index(PEOPLE, "hamming").save(path)
    with pytest.raises(InputError, match="other settings"):
        writers[0].save(path)


def test_the_command_makes_and_changes_an_index(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("one.csv").write_text("user,item\n1,a\n1,b\n2,b\n3,c\n")
    Path("two.csv").write_text("user,item\n2,d\n4,a\n")
    assert command("index", "kept", "--add", "one.csv").exit_code == 0
    changed = command("index", "kept", "--add", "two.csv", "--remove", 1, "--remove", 3)
    assert "Added 1 new user, and replaced the ratings of 1 known user." in changed.stderr
    assert "Write --add before" in command("index", "kept", "two.csv").stderr
    assert command("index", "kept").stdout == "Index of 2 users for jaccard, by exact search\n"
    assert Index.load("kept").ratings.fingerprint == lshlib.load("two.csv").fingerprint
    before = {path: path.read_bytes() for path in map(Path, ["kept", "one.csv"])}
    for arguments, message in {
        "kept --remove 2 --remove 9": "'9' is not in the index",
        "kept --remove 2 --add absent.csv": "No such file",
        "kept --add one.csv -m cosine": "index for jaccard",
        "kept -m cosine": "index for jaccard",
        "kept --add kept": "is an index",
        "one.csv --add two.csv": "not an index",
        "absent --remove 1": "No such file",
        "nowhere/kept --add one.csv": "folder that exists",
    }.items():
        refused = command("index", *arguments.split())
        assert refused.exit_code == 1 and message in refused.stderr
    assert all(path.read_bytes() == held for path, held in before.items())
