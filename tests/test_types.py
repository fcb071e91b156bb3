"""Editors and type checkers see the public names, which are imported only on first use."""

import os
import re
import subprocess
import sys
from pathlib import Path

import lshlib
from lshlib import study


def test_mypy_sees_every_public_name_from_outside(tmp_path):
    names = [f"{module.__name__}.{name}" for module in (lshlib, study) for name in module.__all__]
    lines = ["import lshlib, lshlib.study", *(f"reveal_type({name})" for name in names)]
    (tmp_path / "mine.py").write_text("\n".join([*lines, "lshlib.similar_pairs('a.csv', treshold=0.5)"]))
    # With no site packages it need not read pandas and the like, which would take a minute.
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--no-site-packages", "mine.py"]
    environment = os.environ | {"MYPYPATH": str(Path(lshlib.__file__).parents[1])}
    said = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout
    types = dict(zip(names, re.findall(r'Revealed type is "(.*)"', said), strict=True))
    assert [name for name, revealed in types.items() if revealed == "Any"] == []
    assert "caption:" in types["lshlib.study.table"]
    assert re.findall(r"error: (.*?) for", said) == ['Unexpected keyword argument "treshold"']
