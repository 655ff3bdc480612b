"""The digester's alerts: `vfa_high`, `ph_low` and `methane_low`.

Each clears only on a measurement that shows its cause gone, against the limit under which it was raised.
"""

import math
from dataclasses import dataclass, field

from foulcast.advice.alerts.episodes import CRITICAL, WARNING, Episodes
from foulcast.config.digester import Digester
from foulcast.core.units import DAY
from foulcast.estimators.digester.outputs import DigesterState

_Z_80 = 1.28  # standard deviations either side of the mean that hold 80 %
_CRITICAL_VFA = 2.0  # times the limit,
_SOUR_VFA = 5.0  # or so many kg/m3, unless the plant file states a limit
_VFA_BACK = 0.8  # times the limit
_VFA_CERTAINTY = 0.6  # times a threshold, which the estimate less its sd must pass: a guess raises nothing
_CRITICAL_PH, _PH_BACK = 0.4, 0.1  # below the limit, and above it
_CRITICAL_SHORTFALL = 2.4  # of the methane yield: 43 % less on a quiet digester
_BACK_FOR = DAY  # so that what dips after each batch of feed is one alert
_UNKNOWN_FOR = 30 * DAY  # after which an alert that nothing can confirm or clear ends
_METHANE_SIGNS = {
    "yield": "the digester makes {:.0f} % less methane than its feed explains",
    "fraction": "the share of methane in the digester's gas is {:.0f} % below the usual",
    "response": "the digester's methane follows the daily swing of its feed {:.0f} % less than usual",
}
_TAKE_SAMPLE = (
    "Gas cannot tell a change of feed from inhibited methanogens: take a VFA sample, and enter it with "
    "`foulcast log`."
)
_REDUCE_FEED = "VFA is high too, so the methanogens are not keeping up: reduce the feed."


@dataclass
class DigesterAlertState:
    limits: dict[str, float] = field(default_factory=dict)  # under which each open alert was raised


def judge_digester(
    alerts: Episodes, memory: DigesterAlertState, digester: Digester, state: DigesterState
) -> None:
    for kind, limit in (("vfa_high", state.vfa_limit), ("ph_low", digester.ph_limit)):
        if not alerts.severity(kind) or kind not in memory.limits:
            memory.limits[kind] = limit
    _judge_vfa(alerts, digester, state, memory.limits["vfa_high"])
    _judge_ph(alerts, digester.ph_limit, state, memory.limits["ph_low"])
    _judge_methane(alerts, state)


def _judge_vfa(alerts: Episodes, digester: Digester, state: DigesterState, first_limit: float) -> None:
    time, vfa, sample, limit = state.time, state.vfa, state.vfa_sample, state.vfa_limit
    critical = min(_CRITICAL_VFA * limit, math.inf if digester.vfa_limit else _SOUR_VFA)

    def above(threshold: float) -> bool:
        return sample >= threshold or (
            vfa.mean > threshold and vfa.mean - vfa.sd > _VFA_CERTAINTY * threshold
        )

    if above(limit):
        _raise(alerts, "vfa_high", time, above(critical), _vfa_text(state, alerts.when(time)))
        return
    raised = next((each.time for each in alerts.open_alerts() if each.kind == "vfa_high"), None)
    if raised is None or vfa.mean > limit:
        return
    if state.vfa_sampled_at > raised and sample < min(_VFA_BACK * limit, first_limit):
        alerts.clear("vfa_high", time, f"VFA in the digester is back at {sample:.3g} g/L, by a sample.")
    elif first_limit <= sample < _VFA_BACK * limit:
        alerts.end(
            "vfa_high", time, f"VFA is at {sample:.3g} g/L, but its limit has risen to {limit:.3g} g/L."
        )
    elif time - max(raised, state.vfa_sampled_at) > _UNKNOWN_FOR:
        alerts.end("vfa_high", time, "VFA is no longer thought high, but no sample has shown that.")


def _vfa_text(state: DigesterState, when: str) -> str:
    vfa, ratio = state.vfa, state.vfa_ratio.mean
    factor = (1 + vfa.sd / vfa.mean) ** _Z_80  # its error is close to log-normal
    low, high = vfa.mean / factor, vfa.mean * factor
    share = f", which is {ratio:.2f} of the alkalinity" if ratio > 0 else ""
    sample = f" The last sample had {state.vfa_sample:.3g} g/L." if state.vfa_sample > 0 else ""
    return (
        f"VFA in the digester is about {vfa.mean:.3g} g/L (80 % range {low:.2g} to {high:.2g}) on {when}"
        f"{share}.{sample} The limit is {state.vfa_limit:.3g} g/L. Confirm it with a sample, check pH and "
        "alkalinity, and reduce the feed."
    )


def _judge_ph(alerts: Episodes, limit: float, state: DigesterState, first_limit: float) -> None:
    time, ph = state.time, state.ph
    back = alerts.lasted("ph back", ph >= limit + _PH_BACK, time, _BACK_FOR)
    unknown = alerts.lasted("ph unknown", math.isnan(ph), time, _UNKNOWN_FOR)
    if ph < limit:
        text = (
            f"The digester's pH is {ph:.2f} on {alerts.when(time)}, under the limit of {limit:g}. Check the "
            "probe, take a sample for VFA and alkalinity, and reduce the feed."
        )
        _raise(alerts, "ph_low", time, ph < limit - _CRITICAL_PH, text)
    elif back and ph >= first_limit:
        alerts.clear("ph_low", time, f"The digester's pH is back at {ph:.2f}.")
    elif back:
        alerts.end("ph_low", time, f"The digester's pH is {ph:.2f}, but ph_limit has been lowered.")
    elif unknown:
        alerts.end("ph_low", time, "The digester's pH has not been measured for a month.")


def _judge_methane(alerts: Episodes, state: DigesterState) -> None:
    """While the signs are unknown, as with a failed gas meter, nothing is raised and nothing is closed."""
    time, signs = state.time, state.signs
    back = alerts.lasted("methane back", signs.shortfall >= 0 and not signs.low, time, _BACK_FOR)
    if state.failed:
        text = (
            f"On {alerts.when(time)} the digester is sour and its gas has stopped. Unless the gas meter "
            "is at fault, it has failed: stop the feed, restore the pH, and consider new seed sludge."
        )
        _raise(alerts, "methane_low", time, True, text)
    elif signs.shortfall > 1:
        sign = _METHANE_SIGNS[signs.worst].format(100 * signs.drop)
        text = (
            f"On {alerts.when(time)} {sign}. {_REDUCE_FEED if alerts.severity('vfa_high') else _TAKE_SAMPLE}"
        )
        _raise(alerts, "methane_low", time, signs.yield_shortfall > _CRITICAL_SHORTFALL, text)
    elif back and signs.recovered:
        alerts.clear("methane_low", time, "The digester's methane matches its feed again.")
    elif back:
        alerts.end("methane_low", time, "The digester's present methane is taken as its usual level.")


def _raise(alerts: Episodes, kind: str, time: float, critical: bool, text: str) -> None:
    """A critical alert stays so until it closes, or a value about the threshold would sound it again."""
    alerts.raise_(kind, time, CRITICAL if critical or alerts.severity(kind) == CRITICAL else WARNING, text)
