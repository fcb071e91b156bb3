import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]


def test_conda_users_get_what_make_report_installs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *from_conda, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    expected = [*project["dependencies"], *project["optional-dependencies"]["movielens"]]
    expected += [f"python{project['requires-python']}", "pip", "-e ."]
    assert sorted(from_conda + from_pip["pip"]) == sorted(expected)
