"""Takes one train's readings through its filter, forecast, advice and alerts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from math import inf, isnan, nan
from typing import Any

import numpy as np

from foulcast.advice.alerts import signals, silence
from foulcast.advice.alerts import train as rules
from foulcast.advice.alerts.cliff import judge_cliff
from foulcast.advice.alerts.episodes import Episodes, EpisodeState
from foulcast.advice.costs import Prices
from foulcast.advice.operating import Advisor, AdvisorState, relax_in
from foulcast.advice.outputs import Advice
from foulcast.config.plant import Plant
from foulcast.config.signals import Tagged
from foulcast.config.train import Train
from foulcast.core import state as codec
from foulcast.core.readings import Floats, Readings, cleaning_channel
from foulcast.core.results import ADVICE, FORECAST, HOURLY, MEMBRANE, TRAIN_STATUS, Status, status_name
from foulcast.engine import rows
from foulcast.engine.cadence import Cadence
from foulcast.engine.guard import Guarded
from foulcast.engine.rows.advice import advice_row, cost_columns
from foulcast.engine.rows.forecast import forecast_columns, forecast_row
from foulcast.engine.rows.membrane import cleaning_row, hourly_row, in_words, sample_columns
from foulcast.engine.timeline import PermeateMeter, Steps
from foulcast.estimators.outputs import Event, Hour, TrainOutput, TrainSamples
from foulcast.estimators.smp import balance_smp
from foulcast.estimators.train import TrainEstimator, TrainState
from foulcast.forecast import Forecaster, ForecastState
from foulcast.forecast.outputs import Forecast

_SOLIDS_INPUTS = (
    "feed_flow",
    "waste_flow",
    "mlts",
)  # the digester's signals that a train's solids balance uses


@dataclass
class TrainMemory:
    """What changes at every tick."""

    good_at: float = -inf
    rejected: int = 0
    smp: float = nan  # the digester's, at the last reading
    cadence: Cadence = field(default_factory=Cadence)
    permeate: PermeateMeter = field(default_factory=PermeateMeter)
    rhythm: silence.Rhythm = field(default_factory=silence.Rhythm)
    alerts: EpisodeState = field(default_factory=EpisodeState)


@dataclass
class TrainOutlook:
    """What changes every hour."""

    hour: Hour | None = None
    forecast: Forecast | None = None
    advice: Advice | None = None
    judged: rules.Judged = field(default_factory=rules.Judged)


PARTS: dict[str, type] = {
    "memory": TrainMemory,
    "outlook": TrainOutlook,
    "filter": TrainState,
    "forecast": ForecastState,
    "advice": AdvisorState,
}


class TrainRunner:
    """`parts` is its stored state by part name; it is empty on a first start."""

    def __init__(self, plant: Plant, train: Train, parts: Mapping[str, bytes], interval: float) -> None:
        self.train = train
        self._plant = plant
        self._interval = interval
        self._memory = codec.load(TrainMemory, parts.get("memory", b"{}"))
        self._saved_outlook = parts.get("outlook", b"{}")
        self._outlook = codec.load(TrainOutlook, self._saved_outlook)
        self.alerts = Episodes(train.name, train.name, plant.zone, self._memory.alerts)
        self._estimator = Guarded(
            f"The filter of {train.name}",
            partial(TrainEstimator, plant, train),
            TrainState,
            parts.get("filter"),
        )
        self._forecaster = Guarded(
            f"The forecast of {train.name}", partial(Forecaster, train), ForecastState, parts.get("forecast")
        )
        self._advisor = Guarded(
            f"The advice of {train.name}", partial(Advisor, plant, train), AdvisorState, parts.get("advice")
        )
        self._prices = Prices.of(plant.costs, train)
        self._alert_settings = rules.settings_of(train, plant.alerts.cleaning_lead)
        shared = plant.digester.signals.tagged() if plant.digester else ()
        self._channels = [
            *(signal.channel for _, signal in train.signals.tagged()),
            *(signal.channel for name, signal in shared if name in _SOLIDS_INPUTS),
            cleaning_channel(train.name),
        ]
        required = (train.signals.tmp, train.signals.flux)
        self._required = [signal.channel for signal in required if isinstance(signal, Tagged)]
        self._output: TrainOutput | None = None
        self._events: list[Event] = []
        if hour := self.hour:
            self._forecaster.call(lambda forecaster: forecaster.make_first(hour), hour.time, self._events)
        self._outlook_status = self._describe_outlook()

    @property
    def hour(self) -> Hour | None:
        return self._outlook.hour

    @property
    def forecast(self) -> Forecast | None:
        return self._outlook.forecast

    @property
    def forecaster(self) -> Forecaster:
        return self._forecaster.component

    @property
    def advisor(self) -> Advisor:
        return self._advisor.component

    @property
    def rejected_readings(self) -> int:
        return self._memory.rejected

    def estimate(self, readings: Readings, source: silence.SourceActivity) -> None:
        """The first half of a batch: the filter. The digester comes next, then `advise`."""
        memory = self._memory
        arrivals = readings.select(self._required).time
        silence.judge_part(self.alerts, memory.rhythm, arrivals, self._plant.stale_after, source)
        own = readings.select(self._channels)
        self._output = None
        if not len(own):
            return
        start = float(own.time[0])
        if not self._estimator.saved:
            signals.forget_faults(self.alerts, start)
        self._output = self._estimator.call(lambda estimator: estimator.process(own), start, self._events)
        if self._output is not None:
            self._estimator.save()

    def permeate(self, wanted: Floats) -> Floats:
        """Net permeate so far at times within the batch, m3. To be asked once, between the two halves."""
        output, area = self._output, self.train.area
        if output is None:
            return self._memory.permeate.advance(np.empty(0), np.empty(0), np.empty(0), wanted)
        mean_flux = Steps(
            self.hour.net_flux if self.hour else nan,
            [hour.time for hour in output.hours],
            [hour.net_flux for hour in output.hours],
        )
        time = output.samples.time
        return self._memory.permeate.advance(
            time, output.samples.net_flux * area, mean_flux.before(time) * area, wanted
        )

    def advise(self, smp: Steps, until: float, collector: rows.Collector) -> None:
        """The second half of a batch: forecast, advice, alerts and rows."""
        output, columns = self._output, None
        if output is not None:
            self._events += output.events
            for fault in output.faults:
                signals.judge_fault(self.alerts, fault)
            advised = self._take_hours(output, smp, collector)
            collector.add("cleanings", [cleaning_row(self.train, each) for each in output.cleanings])
            if len(output.samples.time):
                columns = self._take_samples(output.samples, advised, smp)
        collector.add("events", [rows.event_row(self.train.name, event) for event in self._events])
        self._output, self._events = None, []
        self.flush(until, collector, columns)

    def flush(self, until: float, collector: rows.Collector, samples: dict[str, Any] | None = None) -> None:
        if due := self._memory.cadence.take(samples, self._interval, until):
            collector.add_columns("membrane", in_words(due) | {"train": [self.train.name] * len(due["time"])})

    def status(self, now: float) -> Status:
        """The newest value of each column. `now` is on the readings' clock."""
        status = dict.fromkeys(("time", *TRAIN_STATUS)) | self._outlook_status
        if newest := self._memory.cadence.newest():
            status |= MEMBRANE.record(in_words(newest))
        status["valid"] = bool(now - self._memory.good_at <= self._plant.stale_after)
        for name in ("status", "forecast_status", "advice_status"):
            status[name] = (status[name] or "learning") if status["valid"] else "stale"
        if not status["valid"]:
            status["relax_in_s"] = None
        return status

    def parts(self) -> dict[str, bytes]:
        """A part that starts afresh is empty, so that it replaces what was stored."""
        return {
            "memory": codec.dump(self._memory),
            "outlook": self._saved_outlook,
            "filter": self._estimator.saved or b"",
            "forecast": self._forecaster.saved or b"",
            "advice": self._advisor.saved or b"",
        }

    def _take_samples(self, samples: TrainSamples, advised: Steps, smp: Steps) -> dict[str, Any]:
        self._memory.good_at = float(np.fmax(samples.good_at[-1], self._memory.good_at))
        self._memory.smp = smp.at(samples.time[-1])
        countdown = relax_in(
            self.train, advised.before(samples.time), samples.filtering_for, samples.cake_pace
        )
        return sample_columns(samples) | {"relax_in_s": countdown}

    def _take_hours(self, output: TrainOutput, smp: Steps, collector: rows.Collector) -> Steps:
        """Forecast and advise for each hour, and give the advised filtration time as it changed."""
        outlook, train = self._outlook, self.train
        advised = Steps(outlook.advice.filtration_time if outlook.advice else nan, [], [])
        cleanings = list(output.cleanings)
        hourly, forecasts, advices = [], [], []
        for hour in output.hours:
            while cleanings and cleanings[0].known_at <= hour.time:
                rules.judge_cleaning(self.alerts, cleanings.pop(0))
            forecast, advice = self._take_hour(hour, smp)
            hourly.append(self._hourly_row(hour))
            if forecast:
                forecasts.append(forecast_row(train, forecast))
            if advice:
                advices.append(advice_row(train, advice))
                advised.times.append(advice.time)
                advised.values.append(advice.filtration_time)
        for cleaning in cleanings:
            rules.judge_cleaning(self.alerts, cleaning)
        if output.hours:
            collector.add("hourly", hourly)
            collector.add("forecast", forecasts)
            collector.add("advice", advices)
            self._forecaster.save()
            self._advisor.save()
            self._saved_outlook = codec.dump(outlook)
            self._outlook_status = self._describe_outlook()
        return advised

    def _take_hour(self, hour: Hour, digester_smp: Steps) -> tuple[Forecast | None, Advice | None]:
        outlook, memory = self._outlook, self._memory
        outlook.hour = hour
        memory.rejected += hour.rejected
        ended_by_gap = hour.time <= memory.cadence.latest.get("time", -inf)
        smp = memory.smp if ended_by_gap else digester_smp.at(hour.time)
        if isnan(smp):
            smp = balance_smp(self._plant, self.train, hour)
        forecast = self._forecaster.call(
            lambda forecaster: forecaster.update(hour, smp), hour.time, self._events
        )
        outlook.forecast = forecast
        if forecast is None:
            return None, None
        lead = self._plant.alerts.cleaning_lead
        rules.judge_hour(self.alerts, outlook.judged, self._alert_settings, lead, hour, forecast)
        fouling = self.forecaster.fouling
        advice = self._advisor.call(
            lambda advisor: advisor.update(hour, forecast, fouling), hour.time, self._events
        )
        judge_cliff(self.alerts, self.advisor, hour.time)
        outlook.advice = advice or outlook.advice
        return forecast, advice

    def _hourly_row(self, hour: Hour) -> rows.Row:
        outlook = self._outlook
        costs = cost_columns(self._prices, hour, outlook.advice)
        return hourly_row(self.train, hour) | forecast_columns(self.train, outlook.forecast) | costs

    def _describe_outlook(self) -> Status:
        outlook, status = self._outlook, Status()
        if outlook.hour:
            status |= HOURLY.record(self._hourly_row(outlook.hour))
        for table, row in (
            (FORECAST, outlook.forecast and forecast_row(self.train, outlook.forecast)),
            (ADVICE, outlook.advice and advice_row(self.train, outlook.advice)),
        ):
            if row:
                status |= {status_name(table, name): value for name, value in table.record(row).items()}
        status.pop("train", None)
        return status | {
            "forecast_time": status.get("forecast_time"),
            "advice_time": status.get("advice_time"),
        }
