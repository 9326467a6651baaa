"""Values that come with labels, as in a dict or a pandas Series, go by those."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from adamhe_ros.core.arrays import refuse


def in_order(key: str, values: Any, names: Sequence[str]) -> Any:
    """Return labelled values in the order of `names`, NaN where one is left out.

    A Series none of whose labels says otherwise goes by position, as all other values do.
    """
    if not hasattr(values, "keys") or getattr(values, "ndim", 1) != 1:
        return values
    labels = list(values.keys())
    if isinstance(values, Mapping):
        items = list(values.values())
    else:
        items = values.to_numpy(na_value=math.nan, dtype=object).tolist()
        pairs = zip(labels, names, strict=False)
        if len(labels) == len(names) and all(a == b or a not in names for a, b in pairs):
            return items
    known = [each for each in labels if each in names]
    if len(set(known)) != len(known) or len(known) < min(len(labels), len(names)):
        raise refuse(key, f"the labels {labels}", ", ".join(names))
    found = dict(zip(labels, items, strict=True))
    return [found.get(name, math.nan) for name in names]
