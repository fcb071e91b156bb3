import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STUDY = """
data: ratings.csv
seeds: 1
experiments: [{measure: jaccard, threshold: 0.3, settings: {rows: 3, bands: 10}}]
reports: [05-sweep-report]
"""


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix" or not shutil.which("git"), reason="needs git and a POSIX layout")
def test_an_install_from_a_wheel_or_a_git_url_makes_a_report(tmp_path):
    source = tmp_path / "source"
    for folder in ("lshlib", "notebooks", "params"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        run(*git, *step)
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    run(sys.executable, "-m", "pip", "wheel", *offline, "-w", tmp_path, source)

    # One environment for both, to save time. It sees our dependencies.
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    packages = next(home.glob("lib/*/site-packages"))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python, command = home / "bin" / "python", home / "bin" / "lshlib"
    for name, package in [("wheel", next(tmp_path.glob("*.whl"))), ("git", f"git+{source.as_uri()}")]:
        shutil.rmtree(packages / "lshlib", ignore_errors=True)
        run(python, "-m", "pip", "install", *offline, "--ignore-installed", package, cwd=tmp_path)
        assert str(packages) in run(python, "-c", "import lshlib; print(lshlib.__file__)", cwd=tmp_path)
        folder = tmp_path / name
        run(command, "init", folder, cwd=tmp_path)
        copied = {path.relative_to(folder) for path in folder.glob("*/*")}
        assert copied == {path.relative_to(source) for path in source.glob("[np]*/*")}
    (folder / "ratings.csv").write_text("user,item\n" + "".join(f"{k // 5},{k % 7}\n" for k in range(60)))
    (folder / "params" / "mine.yml").write_text(STUDY)
    index = Path(run(command, "sweep", "params/mine.yml", cwd=folder).strip())
    assert index.samefile(folder / "runs" / "mine" / "index.html")
    assert "signature pairs" in (index.parent / "reports" / "05-sweep-report.html").read_text()
