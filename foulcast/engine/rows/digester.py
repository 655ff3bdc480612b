"""The rows of the digester's filter."""

from math import nan

from foulcast.core.results import DIGESTER
from foulcast.engine.rows import QUALITIES, Row
from foulcast.estimators.digester.outputs import DigesterState


def digester_row(state: DigesterState) -> Row:
    row = {"time": state.time, "status": QUALITIES[state.quality], "methane_nm3_d": state.methane_flow}
    for name in ("acidogens", "methanogens", "cod", "vfa", "smp", "feed_cod", "mlts"):
        estimate = getattr(state, name)
        row |= {f"{name}_g_l": estimate.mean, f"{name}_g_l_sd": estimate.sd}
    return dict.fromkeys(DIGESTER.schema, nan) | row
