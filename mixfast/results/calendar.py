"""The labels of a series' positions, past and future."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Calendar:
    def labels(self, start: int, count: int) -> pd.Index:
        """The labels of `count` positions from `start`, which may lie past the end of the data."""
        return pd.RangeIndex(start, start + count)
