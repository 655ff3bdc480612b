"""The `sensor_fault` alert."""

from foulcast.advice.alerts.episodes import CRITICAL, WARNING, Episodes
from foulcast.estimators.outputs import SignalFault

REQUIRED_SIGNALS = ("tmp", "flux", "biogas_flow")


def judge_fault(alerts: Episodes, fault: SignalFault) -> None:
    signal = f"The {fault.signal} signal of {alerts.label}"
    if fault.cause is None:
        alerts.clear("sensor_fault", fault.time, f"{signal} is good again.", fault.signal)
        return
    required = fault.signal in REQUIRED_SIGNALS
    effect = "Results are not valid without it" if required else "An estimate stands in for it"
    action = "Check the sensor and its tag"
    text = f"{signal} failed on {alerts.when(fault.time)}: {fault.cause}. {effect}. {action}."
    if not fault.broken:
        text = f"{signal} has been {fault.cause} since {alerts.when(fault.time)}. {effect}. Check its zero."
    severity = CRITICAL if required and fault.broken else WARNING
    alerts.raise_("sensor_fault", fault.time, severity, text, fault.signal)


def forget_faults(alerts: Episodes, time: float) -> None:
    """A filter that starts afresh will never report the recovery of a fault that it has not seen."""
    for alert in alerts.open_alerts():
        if alert.kind == "sensor_fault":
            text = f"The checks on {alerts.label} start afresh, and will report it again if it lasts."
            alerts.end(alert.kind, time, text, alert.subject)
