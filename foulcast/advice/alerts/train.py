"""When a train's alerts are raised and closed, and what they say."""

from dataclasses import dataclass, field
from math import isnan, nan

from foulcast.advice.alerts.episodes import CRITICAL, WARNING, Episodes
from foulcast.config.train import Train
from foulcast.core import wording
from foulcast.core.readings import CleaningKind
from foulcast.core.units import DAY, HOUR, LMH
from foulcast.estimators.ledger import DETECTED, Cleaning
from foulcast.estimators.outputs import Hour
from foulcast.forecast.outputs import HORIZON, Forecast

CRITICAL_LEAD = 3 * DAY
RELIEF_LEAD = 7 * DAY  # a critical alert goes back to a warning past this, so that it can sound again
CLEARING_MARGIN = 1.5  # times `cleaning_lead`; a forecast that hovers at the lead stays one episode
SETTLING_TIME = 2 * DAY  # longer than a day, as limits are touched only at the daily peak
POOR_RECOVERY = 0.5  # share of the fouling removed; a working cleaning removes most of it
POOR_RECOVERY_SHOWN_FOR = 7 * DAY  # time enough to repeat the cleaning
PARKED_AFTER = 2 * HOUR  # since a cleaning, with no filtration
LOWERED = 0.93  # of the flux
MISMATCH_RAISE = 0.15  # share of TMP; about three times the misfit on a noisy real plant
MISMATCH_CLEAR = 0.10


@dataclass
class Judged:
    """What the open alerts were last held against."""

    run_start: float = nan
    flux: float = nan  # the last before `cleaning_due` was raised
    settings: dict[str, str] = field(default_factory=dict)


def settings_of(train: Train, lead: float) -> dict[str, str]:
    """Those of the plant file by whose edit an alert's condition can go, though nothing at the plant has."""
    names = ("area", "tmp_limit", "tmp_rise_limit", "permeability_limit", "max_interval")
    settings = {name: getattr(train, name) for name in names} | {"cleaning_lead": lead}
    for name in ("tmp", "flux"):
        signal = getattr(train.signals, name)
        settings[f"{name} signal"] = [
            getattr(signal, key, None) for key in ("unit", "scale", "offset", "value")
        ]
    return {name: repr(value) for name, value in settings.items()}


def judge_hour(
    alerts: Episodes, judged: Judged, settings: dict[str, str], lead: float, hour: Hour, forecast: Forecast
) -> None:
    """Only an hour of filtration is evidence that a cause has gone."""
    measured = hour.tmp > 0 and not isnan(forecast.time_to_clean.p50)
    cleaning = hour.ledger.last_recovery
    cleaning = cleaning if cleaning and cleaning.time > judged.run_start else None
    if measured:
        if cleaning:
            _after_cleaning(alerts, lead, cleaning, forecast)
        elif edits := [name for name, was in judged.settings.items() if settings.get(name, was) != was]:
            _after_edit(alerts, lead, edits, forecast)
        else:
            _clear_what_has_passed(alerts, lead, forecast, judged.flux)
        judged.run_start, judged.settings = hour.ledger.run_start, settings
        if not (alerts.severity("cleaning_due") and judged.flux > 0):
            judged.flux = forecast.flux
    elif cleaning and hour.time - cleaning.end > PARKED_AFTER and not hour.tmp > 0:
        for kind in ("cleaning_due", "limit_reached", "tmp_jump"):
            alerts.end(kind, hour.time, f"{alerts.label} has been cleaned, but has not filtered since.")
    if measured or not alerts.severity("cleaning_due"):
        _cleaning_due(alerts, lead, forecast)
    _limit_reached(alerts, hour, forecast)
    if forecast.jump:
        text = (
            f"Fouling of {alerts.label} is running away. {_outlook(alerts, forecast)} "
            "Lower the flux or raise the sparging, and prepare to clean."
        )
        alerts.raise_("tmp_jump", forecast.time, CRITICAL, text)
    _model_mismatch(alerts, hour)
    ineffective = alerts.severity("cleaning_ineffective") is not None
    if alerts.lasted("ineffective", ineffective, hour.time, POOR_RECOVERY_SHOWN_FOR):
        text = f"{alerts.label} has run for a week since, and its forecast allows for the poor cleaning."
        alerts.end("cleaning_ineffective", hour.time, text)


def judge_cleaning(alerts: Episodes, cleaning: Cleaning) -> None:
    """A maintenance clean is not meant to remove most of the fouling."""
    time = cleaning.known_at
    if not cleaning.starts_run:
        return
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


def _after_cleaning(alerts: Episodes, lead: float, cleaning: Cleaning, forecast: Forecast) -> None:
    """The run's episodes are over. That is an all-clear only if the cleaning is certain and has helped."""
    done = "has new membranes" if cleaning.kind == CleaningKind.REPLACEMENT else "has been cleaned"
    if inferred := cleaning.evidence == DETECTED:
        done = (
            f"seems to have been cleaned about {alerts.when(cleaning.time)}. That is inferred from its "
            "readings; if it is wrong, reject it with `foulcast log --undo`"
        )
    left = forecast.time_to_clean.p50
    for kind, needed in (
        ("cleaning_due", lead),
        ("limit_reached", CRITICAL_LEAD),
        ("tmp_jump", CRITICAL_LEAD),
    ):
        if left > needed and not inferred:
            alerts.clear(kind, forecast.time, f"{alerts.label} {done}.")
        elif left > 0:
            alerts.end(kind, forecast.time, f"{alerts.label} {done}. {_outlook(alerts, forecast)}")


def _after_edit(alerts: Episodes, lead: float, edits: list[str], forecast: Forecast) -> None:
    text = f"The plant file changed the {' and '.join(edits)} of {alerts.label}. {_outlook(alerts, forecast)}"
    left = forecast.time_to_clean.p50
    for kind, gone in (
        ("cleaning_due", left > max(lead, CRITICAL_LEAD)),
        ("limit_reached", left > 0),
        ("tmp_jump", not forecast.jump),
    ):
        if gone:
            alerts.end(kind, forecast.time, text)


def _clear_what_has_passed(alerts: Episodes, lead: float, forecast: Forecast, earlier_flux: float) -> None:
    """While the recovery clean is still to be made, or only a lower flux has put it off, nothing is clear."""
    time, (soonest, left, _) = forecast.time, forecast.time_to_clean
    lowered = forecast.flux < LOWERED * earlier_flux
    far = left > CLEARING_MARGIN * max(lead, CRITICAL_LEAD) and soonest > CRITICAL_LEAD
    if alerts.lasted("far", far, time, SETTLING_TIME) and alerts.severity("cleaning_due"):
        cause = (
            f", as the flux is down from {earlier_flux / LMH:.1f} to {forecast.flux / LMH:.1f} LMH" * lowered
        )
        text = f"The cleaning is further off{cause}. {_outlook(alerts, forecast)}"
        (alerts.end if lowered else alerts.clear)("cleaning_due", time, text)
    close = alerts.end if lowered or alerts.severity("cleaning_due") else alerts.clear
    if alerts.lasted("within_limits", forecast.limit_reached is None, time, SETTLING_TIME) and left > 0:
        close("limit_reached", time, f"{alerts.label} has been within its limits for two days.")
    if alerts.lasted("no_jump", not forecast.jump, time, SETTLING_TIME):
        close("tmp_jump", time, f"Fouling of {alerts.label} is no longer speeding up.")


def _cleaning_due(alerts: Episodes, lead: float, forecast: Forecast) -> None:
    left, time = forecast.time_to_clean.p50, forecast.time
    severity = alerts.severity("cleaning_due")
    relieved = alerts.lasted("relief", left > RELIEF_LEAD, time, SETTLING_TIME)
    if left <= CRITICAL_LEAD or (severity == CRITICAL and left <= HORIZON and not relieved):
        action = "Carry out the cleaning, or lower the flux until you can."
        alerts.raise_("cleaning_due", time, CRITICAL, f"{_outlook(alerts, forecast)} {action}")
    elif left <= lead or (severity and left <= HORIZON):
        action = "Schedule the cleaning and check the stock of chemicals."
        alerts.raise_("cleaning_due", time, WARNING, f"{_outlook(alerts, forecast)} {action}")


def _limit_reached(alerts: Episodes, hour: Hour, forecast: Forecast) -> None:
    if forecast.limit_reached is None or alerts.severity("limit_reached"):
        return
    reading = {
        "permeability": f"{hour.permeability * 1e5 / LMH:.0f} LMH/bar",
        "interval": f"{(hour.time - hour.ledger.run_start) / DAY:.0f} days of running",
    }.get(forecast.limit_reached, f"TMP {hour.tmp / 1e3:.1f} kPa against {forecast.tmp_limit / 1e3:.1f}")
    text = (
        f"{alerts.label} reached its {wording.LIMITS[forecast.limit_reached]} on {alerts.when(hour.time)} "
        f"({reading}). Clean it now, or lower the flux until you can."
    )
    alerts.raise_("limit_reached", hour.time, CRITICAL, text)


def _model_mismatch(alerts: Episodes, hour: Hour) -> None:
    if not (hour.misfit >= 0 and hour.tmp > 0):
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
