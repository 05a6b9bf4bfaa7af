"""Published figures beside ours."""

import pandas as pd


def beside(ours: pd.DataFrame, published: pd.DataFrame, scores: list[str]) -> pd.DataFrame:
    """A row per published row that we ran: each score as `*_published`, ours, and our Monte Carlo error.

    The published table's other columns are the labels on which rows are matched.
    """
    labels = [column for column in published if column not in scores]
    both = published.merge(ours, on=labels, suffixes=("_published", ""), validate="one_to_one")
    columns = [f"{score}{ending}" for score in scores for ending in ("_published", "", "_se")]
    return both[labels + [column for column in columns if column in both]]
