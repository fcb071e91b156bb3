"""Locality-sensitive hashing on rating data. docs/reference.md lists what is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lshlib.helpers import old_paths

__version__ = "0.4.0"

# Each name is imported from its module on first use, so that `lshlib --help` does not wait for pandas.
_HOMES = {
    "InputError": "helpers.errors",
    "DataWarning": "helpers.errors",
    "Ratings": "data.ratings",
    "load": "data.loading",
    "Banding": "core.banding",
    "Family": "core.families",
    "Measure": "core.measures",
    "similar_pairs": "similar",
    "groups": "similar",
    "explain": "similar",
    "signatures": "stages",
    "similarity": "stages",
    "compare_bandings": "stages",
    "check_family": "stages",
    "neighbors": "nearest",
    "Index": "index",
    "GraphFilter": "recommend",
    "UserKNN": "recommend",
    "ItemKNN": "recommend",
    "ContentBased": "recommend",
    "Popularity": "recommend",
}

if TYPE_CHECKING:  # the same names, for editors and type checkers
    from lshlib import theory as theory
    from lshlib.core.banding import Banding as Banding
    from lshlib.core.families import Family as Family
    from lshlib.core.measures import Measure as Measure
    from lshlib.data.loading import load as load
    from lshlib.data.ratings import Ratings as Ratings
    from lshlib.helpers.errors import DataWarning as DataWarning
    from lshlib.helpers.errors import InputError as InputError
    from lshlib.index import Index as Index
    from lshlib.nearest import neighbors as neighbors
    from lshlib.recommend import ContentBased as ContentBased
    from lshlib.recommend import GraphFilter as GraphFilter
    from lshlib.recommend import ItemKNN as ItemKNN
    from lshlib.recommend import Popularity as Popularity
    from lshlib.recommend import UserKNN as UserKNN
    from lshlib.similar import explain as explain
    from lshlib.similar import groups as groups
    from lshlib.similar import similar_pairs as similar_pairs
    from lshlib.stages import check_family as check_family
    from lshlib.stages import compare_bandings as compare_bandings
    from lshlib.stages import signatures as signatures
    from lshlib.stages import similarity as similarity
else:
    __all__ = [*_HOMES, "theory"]

    def __getattr__(name: str) -> Any:
        if name == "theory":
            return import_module("lshlib.theory")
        if name not in _HOMES:
            raise AttributeError(f"module 'lshlib' has no attribute {name!r}")
        return getattr(import_module(f"lshlib.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)


old_paths.install()
