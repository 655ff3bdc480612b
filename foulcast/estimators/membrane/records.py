"""Named fields that compiled code can change in place, and that `foulcast.core.state` can store."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]
Record = Any  # one element of `Records`: in a kernel its fields are attributes


def records(length: int = 1, /, **fields: bool | int | float | np.generic | NDArray[Any]) -> Records:
    """`length` records with these fields, each at the value given, which also sets its type."""
    layout = [(name, np.asarray(value).dtype, np.shape(value)) for name, value in fields.items()]
    layout.sort(key=lambda field: -field[1].itemsize)  # widest first, so that none is split across words
    made = np.zeros(length, np.dtype(layout))
    for name, value in fields.items():
        made[name] = value
    return made
