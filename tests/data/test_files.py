"""Folders, archives, workbooks, binary files and the command line."""

import gzip
import io
import pickle
import shutil
import subprocess
import sys
import zipfile

import click
import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import sparse

import lshlib
from lshlib import InputError
from lshlib.cli import reading as cli

pytestmark = pytest.mark.filterwarnings("error::lshlib.helpers.errors.DataWarning")

CSV = "userId,movieId,rating,timestamp\n1,1,4,9\n2,1,3,9\n2,2,5,9\n"
RATINGS = {(1, 1): 4, (2, 1): 3, (2, 2): 5}
FRAME = pd.read_csv(io.StringIO(CSV))
MOVIELENS = {
    "latest": {
        "ratings.csv": CSV,
        "movies.csv": 'movieId,title,genres\n1,"Été, L\'",Action|War\n',
        "tags.csv": "x",
    },
    "1m": {
        "ratings.dat": "1::1::4::9\n2::1::3::9\n2::2::5::9\n",
        "movies.dat": "1::Été, L'::Action|War\n".encode("latin-1"),
        "users.dat": "1::F",
    },
    "100k": {
        "u.data": "1\t1\t4\t9\n2\t1\t3\t9\n2\t2\t5\t9\n",
        "u.item": ("1|Été, L'|||" + "|0|1" + "|0" * 15 + "|1|0\n").encode("latin-1"),
        "u1.base": "1\t1\t4\t9\n",
    },
}


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("x.csv", CSV)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.mark.parametrize("edition", MOVIELENS)
def test_movielens_as_file_folder_and_archive(saved, contents, tmp_path, edition):
    paths = [saved(content, f"top/ml {{é}}/{name}") for name, content in MOVIELENS[edition].items()]
    saved("junk", f"top/__MACOSX/{paths[0].name}")
    archives = [shutil.make_archive(tmp_path / "ml", kind, tmp_path / "top") for kind in ("zip", "gztar")]
    for source in (paths[0], paths[0].parent, *archives):
        ratings = lshlib.load(source)
        assert contents(ratings) == RATINGS
        assert ratings.catalogue.loc[1].to_dict() == {"title": "Été, L'", "genres": "Action|War"}
        assert str(tmp_path) not in repr(ratings)


def test_titles_are_not_lent_to_other_data(saved):
    saved(MOVIELENS["latest"]["movies.csv"], "movies.csv")
    assert lshlib.load(saved("user,book\n1,1\n", "loans.csv")).catalogue is None


@pytest.mark.parametrize("names", [("a.csv", "b.csv"), ("100k/ratings.csv", "20k/ratings.csv")])
def test_a_folder_of_different_files_is_not_merged(saved, tmp_path, names):
    for name in names:
        saved(CSV, name)
    with pytest.raises(InputError, match="Cannot tell which file"):
        lshlib.load(tmp_path)


def test_train_and_test_are_not_parts(tmp_path):
    for name in ("train", "test"):
        FRAME.to_parquet(tmp_path / f"{name}.parquet")
    with pytest.raises(InputError, match="test.parquet, train.parquet"):
        lshlib.load(tmp_path)


def test_parquet_partitioned_by_user(tmp_path, contents):
    FRAME.to_parquet(tmp_path, partition_cols=["userId"])
    (tmp_path / "_SUCCESS").touch()
    assert contents(lshlib.load(tmp_path)) == RATINGS


def test_parts_are_read_in_the_order_of_their_numbers(saved, tmp_path, contents):
    saved("user,item,rating\n7,1,5\n007,1,2\n", "part-10.csv")
    saved("user,item,rating\n7,1,3\n", "part-2.csv")
    saved("user,item,rating\n", "part-3.csv")
    assert contents(lshlib.load(tmp_path, repeats="last")) == {("7", 1): 5, ("007", 1): 2}


def test_workbook(read):
    rows = [
        ["Film club"],
        [],
        [None, "User", "Movie", "Stars"],
        [None, 7, "=1+1", "2,5"],
        [None, "7", 1984, 4],
    ]
    book = workbook(notes=[["About", "this"]], data=rows)
    book["data"]["B4"].number_format = "000"
    assert read(written(book.save)) == {("007", "=1+1"): 2.5, ("7", "1984"): 4}
    book["data"].append([None, 8, 1, "#N/A"])
    with pytest.raises(InputError, match="'#N/A' in row 6"):
        read(written(book.save))


def test_several_sheets_need_a_choice(read):
    content = written(workbook(a=[["user", "item"], [1, 2]], b=[["user", "item"], [3, 4]]).save)
    with pytest.raises(InputError, match="--sheet"):
        read(content)
    assert read(content, sheet="b") == {(3, 4): 1}


WHOLE = {
    "npy": lambda file: np.save(file, FRAME.to_numpy()[:, :3]),
    "npz": lambda file: sparse.save_npz(file, sparse.csr_array([[0, 0, 0], [0, 4, 0], [0, 3, 5]])),
    "savez": lambda file: np.savez(file, FRAME.to_numpy()[:, :3]),
    "parquet": FRAME.to_parquet,
    "xlsx": FRAME.to_excel,
    "gzip": lambda file: file.write(gzip.compress(CSV.encode())),
    "zip": zipped,
}


@pytest.mark.parametrize("kind", WHOLE)
def test_a_truncated_file_is_refused(read, kind):
    content = written(WHOLE[kind])
    assert read(content) == RATINGS
    for size in (12, len(content) // 2, len(content) - 8):
        with pytest.raises(InputError, match="truncated"):
            read(content[:size])


def test_pickles_are_refused(read):
    objects = np.array([[1, "a", 3]], object)
    for content in (
        written(lambda f: np.save(f, objects)),
        written(lambda f: np.savez(f, objects)),
        pickle.dumps(FRAME),
    ):
        with pytest.raises(InputError, match="pickle"):
            read(content)


def test_a_matrix_file_with_impossible_indices_is_refused(read):
    arrays = {"format": b"csr", "shape": [1, 2], "data": [1], "indices": [9], "indptr": [0, 1]}
    with pytest.raises(InputError, match="damaged"):
        read(written(lambda file: np.savez(file, **arrays)))


@pytest.mark.parametrize(("dtype", "order"), [("<i8", "C"), (">i8", "F"), ("<u8", "C")])
def test_a_long_npy_widens_its_columns(saved, dtype, order):
    table = np.column_stack([*np.divmod(np.arange(600_000), 500), np.arange(600_000) % 5])
    table[-1] = 10**18, 70_000, 2**24 + 1
    table[:-1] = np.random.default_rng(0).permutation(table[:-1])
    ratings = lshlib.load(saved(written(lambda file: np.save(file, table.astype(dtype, order=order)))))
    cells = ratings.matrix.tocoo()
    found = np.column_stack([ratings.users[cells.row], ratings.items[cells.col], cells.data.astype(int)])
    assert np.array_equal(found, table[np.lexsort((table[:, 1], table[:, 0]))])


def test_a_missing_file_or_a_misspelt_name():
    with pytest.raises(InputError, match="No such file.*Did you mean netflix-like"):
        lshlib.load("netflix_like")


def test_the_flags_reach_the_reader_and_standard_input_works():
    @click.command()
    @cli.reading_options
    def command(data, reading):
        click.echo((reading, cli.read(data, reading).users.tolist()))

    flags = ["-", "--user-column", "movieId", "--item-column", "1", "--header", "--min-ratings", "2"]
    result = CliRunner().invoke(command, flags, input=gzip.compress(CSV.encode()))
    options = {"user_column": "movieId", "item_column": "1", "header": True, "min_ratings": 2}
    assert result.stdout == f"{(options, [1])}\n"
    assert result.stderr.splitlines()[-1].startswith("Read standard input: 1 user")


def test_the_flags_import_nothing_heavy():
    code = "import sys, lshlib.cli.reading; print({'numpy', 'pandas', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
