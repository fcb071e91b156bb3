"""Small files that would take all the memory or time there is, read under a cap on both."""

import gzip
import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest

from lshlib import InputError, load

pytest.importorskip("resource")

CAPPED = """
import json, resource, sys, warnings
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
import lshlib
warnings.simplefilter("ignore")
said = {}
for name in sys.argv[1:]:
    try:
        said[name] = repr(lshlib.load(name))
    except lshlib.InputError as error:
        said[name] = str(error)
print(json.dumps(said))
"""
EXPECTED = {
    "stray.xlsx": "2 ratings; sheet 'Sheet'; left out 1 cell far from the table, first XFD1048576",
    "styled.xlsx": "3,000 users",
    "bomb.gz": "--size-limit",
    "bomb.zip": "--size-limit",
    "bomb.npz": "--size-limit",
    "bomb.xlsx": "--size-limit",
    "flat.npy": "no ratings",
    "long.mtx": "truncated",
    "empty.csv": "needs a user and an item column",
    "unnamed.csv": "user = 'a', item = 'b'",
}


def claiming(name):
    """A zip file whose only member says that it takes 3 GB."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, "1,2\n")
        archive.getinfo(name).file_size = 3 * 10**9
    return buffer.getvalue()


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    stray, styled = openpyxl.Workbook(), openpyxl.Workbook()
    for row in (["user", "item"], [1, 5], [2, 5]):
        stray.active.append(row)
    stray.active["XFD1048576"] = "x"
    stray.save(folder / "stray.xlsx")
    for row in range(1, 3001):
        styled.active.append([row, 5])
        styled.active.cell(row, 16_384).number_format = "0.0"
    styled.save(folder / "styled.xlsx")
    header = {"descr": "<i8", "fortran_order": False, "shape": (2 * 10**9, 0)}
    np.lib.format.write_array_header_1_0(flat := io.BytesIO(), header)
    for name, content in {
        "bomb.gz": gzip.compress(b"1,2\n" * 2_000_000) * 1000,  # 8 GB
        "bomb.zip": claiming("ratings.csv"),
        "bomb.npz": claiming("data.npy"),
        "bomb.xlsx": claiming("xl/workbook.xml"),
        "flat.npy": flat.getvalue(),
        "long.mtx": b"%%MatrixMarket matrix coordinate real general\n9 9 9000000000\n1 1 1\n",
        "empty.csv": (b"1" + b"," * 30_000 + b"\n") * 3,
        "unnamed.csv": b"a,b" + b"," * 30_000 + b"\n1,2" + b"," * 30_000 + b"\n",
    }.items():
        (folder / name).write_bytes(content)
    return json.loads(subprocess.check_output([sys.executable, "-c", CAPPED, *EXPECTED], cwd=folder))


@pytest.mark.parametrize("name", EXPECTED)
def test_it_is_read_or_refused_within_the_caps(said, name):
    assert EXPECTED[name] in said[name]


def test_the_limit_can_be_set(saved):
    path = saved(gzip.compress("".join(f"{k},1\n" for k in range(1000)).encode()))
    with pytest.raises(InputError, match="pass --size-limit 1"):
        load(path, size_limit=1e-6)
    assert load(path, size_limit=1).matrix.nnz == 1000
