"""The alert for a cake that ran away after the gas flow or the cycle was changed."""

from foulcast.advice.alerts.episodes import CRITICAL, Episodes
from foulcast.advice.operating import Advisor

KIND = "cake_runaway"


def judge_cliff(alerts: Episodes, advisor: Advisor, time: float) -> None:
    """To be called after each hour that the advisor has taken in."""
    cliff, raised = advisor.state.cliff, alerts.severity(KIND) is not None
    if cliff and cliff.outcome == "open":
        if not raised:
            text = (
                f"By {alerts.when(cliff.time)} the resistance of {alerts.label} had risen "
                f"{100 * cliff.rise:.0f} % above its trend, within a day and after a change of settings. The "
                "scouring may no longer keep up with the flux. Go back at once to "
                f"{advisor.reasons.setting(cliff.safe, cliff.failed)}."
            )
            alerts.raise_(KIND, time, CRITICAL, text)
    elif raised and cliff and cliff.outcome == "recovered":
        alerts.clear(KIND, time, f"The resistance of {alerts.label} is back on its trend.")
    elif raised:
        alerts.end(KIND, time, f"The resistance of {alerts.label} was not seen to come back by itself.")
