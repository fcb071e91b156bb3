"""From similar pairs to recommendations. docs/recommend.md is the manual."""

from lshlib.recommend.content_based import ContentBased
from lshlib.recommend.evaluation import evaluate, rmse, roc_curve
from lshlib.recommend.graph_filter import GraphFilter
from lshlib.recommend.item_knn import ItemKNN
from lshlib.recommend.popularity import Popularity
from lshlib.recommend.splits import folds, split
from lshlib.recommend.user_knn import UserKNN

__all__ = [
    "ContentBased",
    "GraphFilter",
    "ItemKNN",
    "Popularity",
    "UserKNN",
    "evaluate",
    "folds",
    "rmse",
    "roc_curve",
    "split",
]
