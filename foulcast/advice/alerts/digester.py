"""What the digester's alerts say."""

from foulcast.advice.alerts import digester_rules
from foulcast.advice.alerts.episodes import CRITICAL, Episodes
from foulcast.config.digester import Digester
from foulcast.estimators.digester.outputs import DigesterState

Z_80 = 1.28  # standard deviations either side of the mean that hold 80 %


def judge_digester(alerts: Episodes, digester: Digester, state: DigesterState) -> None:
    time, vfa = state.time, state.vfa
    if severity := digester_rules.vfa_high(state, digester, alerts.severity("vfa_high") is not None):
        low, high = max(vfa.mean - Z_80 * vfa.sd, 0), vfa.mean + Z_80 * vfa.sd
        text = (
            f"VFA in the digester is about {vfa.mean:.3g} g/L (80 % range {low:.2g} to {high:.2g}) on "
            f"{alerts.when(time)}. Confirm it with a sample, check pH and alkalinity, and reduce the feed."
        )
        alerts.raise_("vfa_high", time, _kept(alerts, "vfa_high", severity), text)
    elif alerts.severity("vfa_high"):
        alerts.clear("vfa_high", time, f"VFA in the digester is back at {vfa.mean:.3g} g/L.")
    if severity := digester_rules.methane_low(state, digester, alerts.severity("methane_low") is not None):
        text = (
            f"On {alerts.when(time)} {_methane_sign(state)}. Gas cannot tell a change of feed from inhibited "
            "methanogens: take a VFA sample, and enter it with `foulcast log`."
        )
        alerts.raise_("methane_low", time, _kept(alerts, "methane_low", severity), text)
    elif alerts.severity("methane_low"):
        alerts.clear("methane_low", time, "The digester's methane matches its feed again.")


def _kept(alerts: Episodes, kind: str, severity: str) -> str:
    """A critical alert stays so until it clears, or a value about the threshold would sound it again."""
    return CRITICAL if alerts.severity(kind) == CRITICAL else severity


def _methane_sign(state: DigesterState) -> str:
    if not state.methane_ratio > 0:
        return "the digester's methane, which was low, cannot be measured"
    if state.methane_ratio >= 1 or digester_rules.stopped_following_feed(state):
        return "the digester's methane no longer follows the daily swing of its feed"
    return f"the digester makes {(1 - state.methane_ratio) * 100:.0f} % less methane than its feed explains"
