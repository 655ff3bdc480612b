"""When a train's alerts are raised and cleared, and what they say."""

from foulcast.advice.alerts.episodes import CRITICAL, WARNING, Episodes
from foulcast.config.train import Train
from foulcast.core import wording
from foulcast.core.units import DAY, LMH
from foulcast.estimators.outputs import Cleaning, Hour
from foulcast.forecast.outputs import HORIZON, Forecast

CRITICAL_LEAD = 3 * DAY
RELIEF_LEAD = 7 * DAY  # a critical alert goes back to a warning past this, so that it can sound again
CLEARING_MARGIN = 1.5  # times `cleaning_lead`; a forecast that hovers at the lead stays one episode
SETTLING_TIME = 2 * DAY  # longer than a day, as limits are touched only at the daily peak
POOR_RECOVERY = 0.5  # share of the fouling removed; a working cleaning removes most of it
POOR_RECOVERY_SHOWN_FOR = 7 * DAY  # time enough to repeat the cleaning
MISMATCH_RAISE = 0.15  # share of TMP; about three times the misfit on a noisy real plant
MISMATCH_CLEAR = 0.10


def judge_hour(alerts: Episodes, train: Train, lead: float, hour: Hour, forecast: Forecast) -> None:
    _cleaning_due(alerts, lead, forecast)
    _limit_reached(alerts, train, hour, forecast)
    _tmp_jump(alerts, forecast)
    _model_mismatch(alerts, hour)
    ineffective = alerts.severity("cleaning_ineffective") is not None
    if alerts.lasted("ineffective", ineffective, hour.time, POOR_RECOVERY_SHOWN_FOR):
        alerts.clear("cleaning_ineffective", hour.time, f"The forecast for {alerts.label} allows for it.")


def end_run(alerts: Episodes, time: float) -> None:
    """A cleaning ends the episodes that called for it."""
    for kind in ("cleaning_due", "limit_reached", "tmp_jump"):
        alerts.clear(kind, time, f"{alerts.label} has been cleaned.")


def judge_cleaning(alerts: Episodes, cleaning: Cleaning) -> None:
    time = cleaning.known_at
    if cleaning.recovery + cleaning.recovery_sd < POOR_RECOVERY:
        alerts.lasted("ineffective", False, time, 0)
        text = (
            f"The cleaning of {alerts.label} on {alerts.when(cleaning.time)} removed only "
            f"{max(cleaning.recovery, 0) * 100:.0f} % (± {cleaning.recovery_sd * 100:.0f}) of the fouling. "
            "Check the chemicals, their strength and the soak time, and consider repeating it."
        )
        alerts.raise_("cleaning_ineffective", time, WARNING, text)
    elif cleaning.recovery >= POOR_RECOVERY:
        text = f"The next cleaning of {alerts.label} removed {cleaning.recovery * 100:.0f} % of the fouling."
        alerts.clear("cleaning_ineffective", time, text)


def _outlook(alerts: Episodes, forecast: Forecast) -> str:
    """The forecast in days and in dates."""
    sentence = wording.cleaning_sentence(alerts.label, *(each / DAY for each in forecast.time_to_clean))
    if not 0 < forecast.time_to_clean.p50 < HORIZON:
        return f"{sentence} (as of {alerts.when(forecast.time)})."
    early, likely, late = (wording.day(forecast.time + each, alerts.zone) for each in forecast.time_to_clean)
    limit = wording.LIMITS.get(forecast.first_limit or "", "limit")
    return (
        f"{sentence} (as of {alerts.when(forecast.time)}). "
        f"It reaches its {limit} about {likely}; 80 % range {early} to {late}."
    )


def _cleaning_due(alerts: Episodes, lead: float, forecast: Forecast) -> None:
    left, time = forecast.time_to_clean.p50, forecast.time
    severity = alerts.severity("cleaning_due")
    relieved = alerts.lasted("relief", left > RELIEF_LEAD, time, SETTLING_TIME)
    if alerts.lasted("far", left > CLEARING_MARGIN * max(lead, CRITICAL_LEAD), time, SETTLING_TIME):
        if severity:
            alerts.clear("cleaning_due", time, f"Fouling has eased. {_outlook(alerts, forecast)}")
    elif left <= CRITICAL_LEAD or (severity == CRITICAL and left <= HORIZON and not relieved):
        action = "Carry out the cleaning, or lower the flux until you can."
        alerts.raise_("cleaning_due", time, CRITICAL, f"{_outlook(alerts, forecast)} {action}")
    elif left <= lead or (severity and left <= HORIZON):
        action = "Schedule the cleaning and check the stock of chemicals."
        alerts.raise_("cleaning_due", time, WARNING, f"{_outlook(alerts, forecast)} {action}")


def _limit_reached(alerts: Episodes, train: Train, hour: Hour, forecast: Forecast) -> None:
    within = forecast.limit_reached is None and hour.filtering_readings > 0
    if alerts.lasted("within_limits", within, hour.time, SETTLING_TIME):
        alerts.clear("limit_reached", hour.time, f"{alerts.label} has been within its limits for two days.")
    if forecast.limit_reached is None or alerts.severity("limit_reached"):
        return
    reading = {
        "tmp": f"TMP {hour.tmp / 1e3:.1f} kPa against {train.tmp_limit / 1e3:.1f}",
        "permeability": f"{hour.permeability * 1e5 / LMH:.0f} LMH/bar",
        "interval": f"{(hour.time - hour.run_start) / DAY:.0f} days of running",
    }[forecast.limit_reached]
    text = (
        f"{alerts.label} reached its {wording.LIMITS[forecast.limit_reached]} on {alerts.when(hour.time)} "
        f"({reading}). Clean it now, or lower the flux until you can."
    )
    alerts.raise_("limit_reached", hour.time, CRITICAL, text)


def _tmp_jump(alerts: Episodes, forecast: Forecast) -> None:
    if alerts.lasted("no_jump", not forecast.jump, forecast.time, SETTLING_TIME):
        alerts.clear("tmp_jump", forecast.time, f"Fouling of {alerts.label} is no longer speeding up.")
    if forecast.jump:
        text = (
            f"Fouling of {alerts.label} is running away. {_outlook(alerts, forecast)} "
            "Lower the flux or raise the sparging, and prepare to clean."
        )
        alerts.raise_("tmp_jump", forecast.time, CRITICAL, text)


def _model_mismatch(alerts: Episodes, hour: Hour) -> None:
    if not hour.misfit >= 0:
        return
    if alerts.lasted("fits", hour.misfit < MISMATCH_CLEAR, hour.time, DAY):
        alerts.clear("model_mismatch", hour.time, f"The model follows the TMP of {alerts.label} again.")
    if alerts.lasted("misfits", hour.misfit > MISMATCH_RAISE, hour.time, DAY):
        text = (
            f"In the day to {alerts.when(hour.time)} the model missed the TMP of {alerts.label} by about "
            f"{hour.misfit * 100:.0f} %. Treat its advice with care. Check the sensors, units and phase tags "
            "with `foulcast check`, then run `foulcast calibrate`."
        )
        alerts.raise_("model_mismatch", hour.time, WARNING, text)
