"""TF-IDF cosine on one labelled file, with each row as one string. Prints JSON.

The truth chooses between words and letter trigrams, and where to stop linking, which no user could
do. The clock stops when both kinds of neighbours are found.
"""

import json
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
from scipy.cluster.hierarchy import DisjointSet
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.neighbors import NearestNeighbors

NEIGHBOURS = 30
TOKENS = [{"token_pattern": r"\w+"}, {"analyzer": "char_wb", "ngram_range": (3, 3)}]


def pairs_by_likeness(texts: list[str], tokens: dict) -> np.ndarray:
    vectors = TfidfVectorizer(sublinear_tf=True, dtype=np.float32, **tokens).fit_transform(texts)
    distance, other = NearestNeighbors(n_neighbors=NEIGHBOURS, metric="cosine").fit(vectors).kneighbors()
    order = distance.argsort(axis=None, kind="stable")
    return np.column_stack([order // NEIGHBOURS, other.ravel()[order]])


def highest_f1(pairs: np.ndarray, table: pl.DataFrame) -> float:
    """Of every prefix of the pairs. Two rows of one source are never joined."""
    groups, labels = DisjointSet(range(table.height)), [Counter([label]) for label in table["entity"]]
    sources = [{source} for source in table["source"]] if "source" in table.columns else [set()] * table.height
    true = sum(size * (size - 1) // 2 for size in Counter(table["entity"]).values())
    linked = correct = highest = 0
    for first, second in pairs.tolist():
        first, second = groups[first], groups[second]
        if first == second or not sources[first].isdisjoint(sources[second]):
            continue
        linked += groups.subset_size(first) * groups.subset_size(second)
        groups.merge(first, second)
        root, gone = (first, second) if groups[first] == first else (second, first)
        correct += sum(count * labels[root][label] for label, count in labels[gone].items())
        labels[root].update(labels[gone])
        sources[root] = sources[root] | sources[gone]
        highest = max(highest, 2 * correct / (linked + true))
    return highest


def main(path: Path) -> None:
    table = pl.read_csv(path, infer_schema=False)
    texts = [" ".join(filter(None, cells)) for cells in table.drop("entity", "source", strict=False).iter_rows()]
    found = [pairs_by_likeness(texts, tokens) for tokens in TOKENS]
    print(json.dumps({"ended": time.time(), "f1": max(highest_f1(pairs, table) for pairs in found)}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
