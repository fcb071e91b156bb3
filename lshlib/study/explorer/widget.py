"""The explorer in a notebook, and what it asks of the kernel: loading, forecasting, searching and saving."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import anywidget
import numpy as np
import pandas as pd
import traitlets

import lshlib
from lshlib.core.families import get_family
from lshlib.core.measures import MEASURES, TIE, Measure, get_measure
from lshlib.data.builtin import BUILT_IN
from lshlib.data.ratings import Ratings
from lshlib.helpers import progress
from lshlib.helpers.errors import DataWarning, InputError, whole_number
from lshlib.helpers.files import replacing
from lshlib.helpers.spreadsheets import defused, formulas
from lshlib.helpers.words import counted, quoted
from lshlib.study.auto.closest_pairs import shared_items
from lshlib.study.auto.thresholds import suggest_min_shared, typical_size
from lshlib.study.explorer.survey import MOST_BANDS, MOST_ROWS, STEPS, RandomPairs, Survey, survey
from lshlib.study.notebook.prose import MARK, description

_HERE = Path(__file__).parent
_STAGES = ("all_pairs", "candidates", "signature_pairs", "found")
_MOST_MIN_SHARED = 10  # by default
_IDS = ("a", "b")


class Explorer(anywidget.AnyWidget):
    """Sliders for t, t′, r and b that predict a search on `data`. What is left None starts to suit the data.

    `ratings`, `measure`, `threshold`, `banding` and `min_shared` are what the controls show, `survey` is what
    the predictions rest on, and `pairs` is the result of the last search.
    """

    _esm = "".join((_HERE / name).read_text("utf-8") for name in ("sliders.js", "live.js"))
    _css = (_HERE / "sliders.css").read_text("utf-8")
    view = traitlets.Dict().tag(sync=True)  # all that sliders.js needs
    setting = traitlets.Dict().tag(sync=True)  # measure, t, cut, r and b

    def __init__(
        self,
        data: Any,
        *,
        measure: Any = None,
        threshold: float | None = None,
        signature_threshold: float | None = None,
        rows: int | None = None,
        bands: int | None = None,
        family: Any = None,
        min_shared: int | None = None,
        sample_pairs: int = 300_000,
        time_limit: float = 120,
    ) -> None:
        if measure is None:
            measure = "jaccard" if family is None else get_family(family).measure
        chosen = get_measure(measure)
        if chosen.is_distance:
            raise InputError(f"The explorer covers similarities, and {chosen.name} is a distance.")
        if threshold is not None and not (isinstance(threshold, int | float) and 0 <= threshold < 1):
            raise InputError(f"The threshold must be at least 0 and below 1, not {threshold!r}.")
        shape: dict[str, Any] = {"rows": 1 if rows is None else rows, "bands": 1 if bands is None else bands}
        lshlib.Banding(**shape, signature_threshold=signature_threshold, family=family)  # checks them
        super().__init__()
        self._first = chosen
        self._family = family
        self._time_limit = time_limit
        self._sample_pairs = whole_number("sample_pairs", sample_pairs, 1)
        self._seed = 0
        self.pairs: pd.DataFrame | None = None
        given = {"t": threshold, "cut": signature_threshold, "r": rows, "b": bands}
        self._use(lshlib.load(data), min_shared, chosen.name, given)
        self.on_msg(lambda _, request, __: self.send({"id": request["id"], **self._reply(request)}))

    @property
    def measure(self) -> Any:
        return self._measure(self.setting["measure"])

    @property
    def threshold(self) -> float:
        return self.setting["t"]

    @property
    def banding(self) -> lshlib.Banding:
        r, b, cut = (self.setting[key] for key in ("r", "b", "cut"))
        return lshlib.Banding(rows=r, bands=b, signature_threshold=cut or None, family=self._family)

    @property
    def survey(self) -> Survey:
        return self._surveys[self.setting["measure"]]

    def forecast(self) -> tuple[float, float]:
        """The seconds on one core for this setting, and for the exact join."""
        ours = lshlib.explain(self.ratings, self.measure, **self._goal, banding=self.banding)
        exact = lshlib.explain(self.ratings, self.measure, **self._goal, recall=1)
        return ours.best.seconds, exact.best.seconds

    def search(self, seed: int) -> pd.DataFrame:
        """Run this setting, unless that is forecast to take longer than the time limit."""
        how: dict[str, Any] = self._goal | {"banding": self.banding}
        seconds = lshlib.explain(self.ratings, self.measure, **how).best.seconds
        if seconds > self._time_limit:
            advice = "Raise r or t′, lower b, or raise time_limit at the top of the notebook."
            raise InputError(f"This search would take about {seconds:,.0f} s on one core. {advice}")
        pairs = lshlib.similar_pairs(self.ratings, self.measure, **how, seed=seed)
        pairs["shared"] = shared_items(self.ratings, pairs.a, pairs.b)
        if self.ratings.titled:
            for side in _IDS:
                pairs[f"{side}_title"] = self.ratings.titles(pairs[side])
        self.pairs = pairs
        return pairs

    def _repr_mimebundle_(self, **options: Any) -> Any:
        if not getattr(progress.kernel(), "_allow_stdin", False):  # a saved page has no kernel to ask later
            # Plain cosine ranks pairs as cosine does, so it is not worth a search of its own.
            names = [
                name for name in self.view["measures"] if name != "plain-cosine" or name in self._surveys
            ]
            for name in names:
                self._add(name)
            self.view = self.view | {"measures": names}
        data, metadata = super()._repr_mimebundle_(**options)  # type: ignore[misc]
        data["text/plain"] = "The sliders work in JupyterLab, and in this report's HTML page."
        return data, {**metadata, MARK: {"explorer": self.view}}

    @property
    def _goal(self) -> dict[str, Any]:
        return {"threshold": self.threshold, "min_shared": self.min_shared}

    def _measure(self, name: str) -> Any:
        return self._first if name == self._first.name and not self._first.built_in else name

    def _surveyed(self, sample: RandomPairs, name: str, t: float | None = None) -> Survey:
        options = {"family": self._family, "threshold": t, "time_limit": self._time_limit}
        return survey(sample, self._measure(name), **options)

    def _use(self, ratings: Ratings, min_shared: int | None, name: str, given: dict[str, Any]) -> None:
        """Turn to other data. If that fails, all stays as it was."""
        if min_shared is None:
            min_shared = suggest_min_shared(
                typical_size(np.diff(ratings.matrix.indptr)), most=_MOST_MIN_SHARED
            )
        least = whole_number("min_shared", min_shared, 0)
        sample = RandomPairs(ratings, self._sample_pairs, least)
        first = self._surveyed(sample, name, given.get("t"))
        self.ratings = ratings
        self.min_shared = least
        self.pairs = None
        self._sample = sample
        self._surveys = {name: first}
        drawn = _drawn(first, first.start(sample.rows, given))
        self.setting = {"measure": name, **drawn["start"]}
        self.view = {
            "data": description(ratings),
            "compared": "items" if ratings.transposed else "users",
            "allPairs": len(ratings.users) * (len(ratings.users) - 1) // 2,
            "minShared": least,
            "measure": name,
            "measures": list(dict.fromkeys([*self._usual_measures(), self._first.name, name])),
            "surveys": {name: drawn},
            "limits": {"steps": STEPS, "r": MOST_ROWS, "b": MOST_BANDS},
            "builtIn": [key for key, entry in BUILT_IN.items() if entry.installed],
        }

    def _usual_measures(self) -> list[str]:
        if self._family is not None:  # it was made for one measure
            return []
        names = [name for name, measure in MEASURES.items() if _can_be_predicted(measure)]
        if not self.ratings.rated:
            names.remove("cosine")  # it would be the discrete cosine once more
        return names

    def _add(self, name: str) -> None:
        if name not in self._surveys:
            found = self._surveyed(self._sample, name)
            self._surveys[name] = found
            drawn = _drawn(found, found.start(self._sample.rows, {}))
            self.view = self.view | {"surveys": self.view["surveys"] | {name: drawn}}

    def _reply(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """What live.js is told, be it a result or a mistake."""
        try:
            return getattr(self, f"_on_{request['action']}")(**request["values"])
        except KeyboardInterrupt:
            return {"error": "Stopped."}
        except InputError as error:
            return {"error": str(error)}
        except Exception as error:  # or the controls would wait for ever
            return {"error": f"{type(error).__name__}: {error}"}

    def _on_load(self, source: str, compared: str, min_shared: int | None) -> dict[str, Any]:
        """An empty `source` keeps the data."""
        source = source.strip().strip('"')
        if source == "-":
            raise InputError("Type the path of a ratings file.")
        ratings = _read(source) if source else self.ratings
        if ratings.transposed != (compared == "items"):
            ratings = ratings.T
        self._use(ratings, min_shared, self.setting["measure"], {})
        return {"view": self.view}

    def _on_survey(self, measure: str) -> dict[str, Any]:
        self._add(measure)
        return {"view": self.view}

    def _on_forecast(self, **setting: Any) -> dict[str, Any]:
        self.setting = setting
        ours, exact = map(_seconds, self.forecast())
        return {"text": f"Forecast, on one core: {ours} for this setting, and {exact} for the exact join."}

    def _on_run(self, **setting: Any) -> dict[str, Any]:
        self.setting = setting
        self._seed += 1
        pairs = self.search(self._seed)
        funnel = pairs.attrs["funnel"]
        best = pairs.head(10)
        took = sum(funnel["seconds"].values())
        names = [self.ratings.titles(best[side]) for side in _IDS]
        text = f"Found {counted(len(pairs), 'pair')} in {took:.2f} s, with seed {self._seed}."
        if pairs.empty:
            text += f" {self._how_to_find_some()}"
        return {
            "text": text,
            "funnel": [int(funnel[stage]) for stage in _STAGES],
            "best": list(zip(*names, best.shared.tolist(), best.similarity.tolist(), strict=True)),
        }

    def _how_to_find_some(self) -> str:
        groups = self.survey.groups
        if (groups.enough & (groups.similarity > self.threshold + TIE)).any():
            return "There are true pairs, and this setting missed them. Lower r or t′, or raise b."
        if self.min_shared > 1:
            return "Lower t, or how much a pair must share."
        return "Lower t."

    def _on_save(self, name: str) -> dict[str, Any]:
        path = Path(name.strip()).expanduser()
        if self.pairs is None:
            raise InputError("Run a search first.")
        if path.suffix.lower() not in (".csv", ".parquet"):
            raise InputError("Give a name that ends in .csv or .parquet.")
        if path.exists() or not path.parent.is_dir():
            problem = "exists already" if path.exists() else "is in no folder that exists"
            raise InputError(f"{path} {problem}. Choose another name.")
        warning = ""
        with replacing(path) as draft:
            if path.suffix.lower() == ".csv":
                defused(self.pairs, keep=_IDS).to_csv(draft, index=False)
                warning = _formula_warning(pd.concat([self.pairs[side] for side in _IDS]))
            else:
                self.pairs.to_parquet(draft, index=False)
        return {"text": f"Saved {counted(len(self.pairs), 'pair')} to {path}.{warning}"}


def _can_be_predicted(measure: Measure) -> bool:
    """Whether it is a built-in similarity whose hashes have a known collision probability."""
    if measure.is_distance or not measure.built_in:
        return False
    return measure.collision(np.zeros(1), measure.family(), n_items=1) is not None


def _read(source: str) -> Ratings:
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the description has them
        try:
            return lshlib.load(source, users=10_000 if source == "netflix-like" else None)
        except InputError as error:
            advice = "To read a file with options, set `data` and `data_options` in the first cell."
            raise InputError(f"{error} {advice}") from None


def _formula_warning(ids: pd.Series) -> str:
    """Ids are saved as they are, as by `lshlib pairs -o`, so that they still match the data."""
    risky = ids[formulas(ids).to_numpy()]
    if risky.empty:
        return ""
    return (
        f" Warning: a spreadsheet would run the id {quoted(risky.iloc[0])} as a formula. "
        "To open the pairs in one, write an .xlsx file with `lshlib pairs -o`."
    )


def _drawn(found: Survey, start: dict[str, Any]) -> dict[str, Any]:
    """A survey as sliders.js takes it."""
    return {
        "groups": json.loads(found.groups.to_json(orient="records", double_precision=12)),
        "countedAbove": found.counted_above,
        "law": found.law(np.linspace(0, 1, STEPS + 1)).round(12).tolist() if found.law else None,
        "aboutLaw": found.about_law,
        "start": start,
    }


def _seconds(seconds: float) -> str:
    if np.isnan(seconds):
        return "no forecast"
    if seconds < 0.01:
        return "under 0.01 s"
    two_digits = float(f"{seconds:.2g}")
    return f"{two_digits:,.10g} s"
