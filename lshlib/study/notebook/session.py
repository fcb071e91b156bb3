"""What a sweep's kernel keeps from one notebook to the next: its imports, and the data it read last."""

import hashlib
import json
import os
import pickle
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import lshlib
from lshlib.data.ratings import Ratings
from lshlib.helpers import progress, usercode
from lshlib.helpers.files import replacing

_kept: dict[Path, Ratings] = {}


def read_ratings(data: Any, options: Mapping[str, Any] | None = None, *, items: bool = False) -> Ratings:
    """`lshlib.load`, turned over for `items`. In a sweep, what was read already is not read again."""
    options, shelf = options or {}, os.environ.get("LSHLIB_SWEEP")
    if shelf and isinstance(data, str):
        file = _place(Path(shelf), data, options)
        if file not in _kept:
            _kept.clear()
            _kept[file] = pickle.loads(file.read_bytes()) if file.exists() else lshlib.load(data, **options)
        ratings = _kept[file]
    else:
        ratings = lshlib.load(data, **options)
    return ratings.T if items else ratings


def shelve(shelf: Path, data: str, options: Mapping[str, Any], ratings: Ratings) -> None:
    """Leave ratings for `read_ratings`, in a sweep's private folder. With no room, kernels read anew."""
    with suppress(OSError), replacing(_place(shelf, data, options)) as draft, draft.open("wb") as file:
        pickle.dump(ratings, file, protocol=5)


def _place(shelf: Path, data: str, options: Mapping[str, Any]) -> Path:
    return (
        shelf / hashlib.sha256(json.dumps([data, options], sort_keys=True, default=repr).encode()).hexdigest()
    )


def reset(folder: str) -> None:
    """Forget the last notebook's variables, widgets, and the code that lay beside it. Move to `folder`."""
    last, scratch = Path.cwd(), Path(folder).resolve().parent
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(scratch)):
            del sys.modules[name]
    usercode.forget()
    if widgets := sys.modules.get("ipywidgets"):  # it keeps every explorer, and so that one's data
        widgets.Widget.close_all()
    os.chdir(folder)
    if last.parent == scratch:
        shutil.rmtree(last, ignore_errors=True)
    progress.kernel().shell.reset()
