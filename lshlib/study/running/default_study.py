"""`read_results`, which finds a study, or runs one, for a report that was given none."""

from collections.abc import Iterable
from pathlib import Path

from lshlib.helpers.files import cache_folder
from lshlib.study.notebook.prose import say
from lshlib.study.results import loader, store
from lshlib.study.results.summaries import Results

_USUAL_PLACES = [Path(up, name) for name in ("runs/quick", "results") for up in (".", "..")]


def read_results(
    folder: loader.Folder | None = None,
    dataset: str | None = None,
    *,
    experiments: str | Iterable[str] | None = None,
) -> Results:
    """The results in a sweep's folder for one of its data sets, by default the first.

    With no folder: those of the quick study, else the full one, else of a tiny one that is run now.
    With `experiments`: only the searches that these make.
    """
    names = [experiments] if isinstance(experiments, str) else list(experiments or [])
    return loader.read(_default_folder() if folder is None else Path(folder), dataset, names)


def _default_folder() -> Path:
    for folder in _USUAL_PLACES:
        if (folder / store.MANIFEST).exists():
            say(f"*Showing the results in `{folder}`.*")
            return folder
    from lshlib.study.params.templates import BUILT_IN
    from lshlib.study.running.sweeping import sweep  # only now, as it imports papermill

    say("*No results yet, so this is a tiny study. For a larger one, run `lshlib sweep params/quick.yml`.*")
    return sweep(BUILT_IN / "params" / "tiny.yml", out=cache_folder() / "tiny-study", reports=[]).index.parent
