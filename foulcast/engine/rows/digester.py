"""The rows of the digester's filter."""

from math import nan

from foulcast.engine.rows import QUALITIES, Row
from foulcast.estimators.digester.outputs import DigesterState

_CONCENTRATIONS = ("acidogens", "methanogens", "cod", "vfa", "smp", "feed_cod", "mlts", "alkalinity")
_ESTIMATES = {f"{name}_g_l": name for name in _CONCENTRATIONS} | {"vfa_alkalinity_ratio": "vfa_ratio"}
_COD_PATHS = ("gas", "dissolved_methane", "sulphate", "effluent", "solids")


def digester_row(state: DigesterState) -> Row:
    row = {
        "time": state.time,
        "status": QUALITIES[state.quality],
        "methane_nm3_d": state.methane_flow,
        "dissolved_methane_nm3_d": state.dissolved_methane,
        "ph": state.ph,
        "vfa_limit_g_l": state.vfa_limit,
    }
    for column, name in _ESTIMATES.items():
        estimate = getattr(state, name)
        row |= {column: estimate.mean, f"{column}_sd": estimate.sd}
    return row | {f"cod_to_{path}_percent": state.cod_shares.get(path, nan) for path in _COD_PATHS}
