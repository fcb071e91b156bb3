"""Item profiles: TF-IDF weights for words and labels, and numbers scaled by α."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.helpers.errors import InputError


def feature_table(features: Any) -> pd.DataFrame:
    """A table with a row for each item id, from a table, a Series or {item: text or labels}."""
    if isinstance(features, Mapping):
        features = pd.Series(features)
    if isinstance(features, pd.Series):
        features = features.to_frame("terms" if features.name is None else features.name)
    if not isinstance(features, pd.DataFrame) or features.empty:
        raise InputError("features must be a table with the item ids as its index, or {item: text}.")
    if not features.index.is_unique:
        raise InputError(f"features describes item {features.index[features.index.duplicated()][0]} twice.")
    return features


def item_profiles(
    features: pd.DataFrame, alpha: float, terms: int | None
) -> tuple[sparse.csr_array, list[str]]:
    """A row for each item, and the columns' names. Each column of text is a document of its own."""
    blocks = []
    names = []
    for name, column in features.items():
        if pd.api.types.is_numeric_dtype(column):
            values = column.astype(float).fillna(0).to_numpy()
            if not np.isfinite(values).all():
                raise InputError(f"The feature {name!r} has an infinite value.")
            scale = 1 if pd.api.types.is_bool_dtype(column) else alpha
            block = sparse.csr_array(scale * values[:, None])
            labels = [str(name)]
        else:
            block, labels = tf_idf(_documents(column), terms)
        blocks.append(block)
        names += labels
    return sparse.csr_array(sparse.hstack(blocks, format="csr")), names


def _documents(column: pd.Series) -> list[list[str]]:
    """Lists are labels; so is text in a column that uses `|` between them. Other text is words."""
    labelled = isinstance(column.dtype, pd.CategoricalDtype) or any("|" in str(cell) for cell in column)

    def terms(cell: Any) -> list[str]:
        if isinstance(cell, list | tuple | set | frozenset | np.ndarray):
            return sorted(map(str, cell))
        if pd.isna(cell) or cell == "(no genres listed)":
            return []
        found = str(cell).split("|") if labelled else re.findall(r"\w+", str(cell).casefold())
        return [term.strip() for term in found if term.strip()]

    return [terms(cell) for cell in column]


def tf_idf(documents: list[list[str]], keep: int | None) -> tuple[sparse.csr_array, list[str]]:
    """f / (the document's highest f) × ln(documents / documents with the term), for the `keep` highest."""
    counts = [Counter(document) for document in documents]
    mentions = Counter(term for count in counts for term in count)
    column = {term: place for place, term in enumerate(sorted(mentions))}
    idf = {term: np.log(len(counts) / n) for term, n in mentions.items()}
    starts = [0]
    places = []
    weights = []
    for count in counts:
        highest = max(count.values(), default=1)
        scored = [(term, f / highest * idf[term]) for term, f in sorted(count.items()) if idf[term] > 0]
        scored.sort(key=lambda entry: entry[1], reverse=True)  # equal weights stay in the terms' order
        for term, weight in scored[:keep]:
            places.append(column[term])
            weights.append(weight)
        starts.append(len(places))
    arrays = np.array(weights, float), np.array(places, int), starts
    return sparse.csr_array(arrays, (len(counts), len(column))).sorted_indices(), list(column)
