"""Results made by hand."""

from math import nan

import numpy as np


def rows(table, time, **columns):
    """Columns in SI, each a value or one for each time. The others are unknown."""
    unknown = {each.name: nan if each.type is float else None for each in table.columns}
    given = unknown | columns | {"time": time}
    return table.frame({name: each if np.ndim(each) else [each] * len(time) for name, each in given.items()})
