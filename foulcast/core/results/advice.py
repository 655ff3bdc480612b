"""The results of the operating advice."""

from foulcast.core.results.table import STATUS, TRAIN, Column, Table, text, with_sd

HOURLY_COLUMNS = (
    Column("running_sparging_nm3_h", "Nm3/h", "The gas flow, as its meter reads; empty where it is assumed"),
    Column("energy_kwh_m3", "kWh/m3", "Energy for a cubic metre of net permeate: sparging and pumping"),
    Column("sparging_kwh_m3", "kWh/m3", "The blower's part of it"),
    Column("pumping_kwh_m3", "kWh/m3", "The permeate pump's part of it"),
    Column("cost_per_m3", "/m3", "Cost of a cubic metre of net permeate, in the currency of `[costs]`"),
    Column("sparging_cost_per_m3", "/m3", "The blower's part of it"),
    Column("pumping_cost_per_m3", "/m3", "The permeate pump's part of it"),
    Column("cleaning_cost_per_m3", "/m3", "The cleanings' part of it, spread over the projected run"),
)
ADVICE = Table(
    "advice",
    "6 h",
    "The cycle and gas flow to run, at the same net production",
    ("train",),
    (
        TRAIN,
        STATUS,
        text("action", "`hold`, `step`, `trial`, or `back` where it undoes a change"),
        Column(
            "filtration_s",
            "s",
            "Filtration time of the next step; the running one when the advice is to hold",
        ),
        Column("relaxation_s", "s", "Relaxation time of the next step"),
        Column("sparging_nm3_h", "Nm3/h", "Gas flow of the next step, or the running one"),
        Column("best_filtration_s", "s", "Filtration time of the model's optimum"),
        Column("best_relaxation_s", "s", "Relaxation time of the model's optimum"),
        Column("best_sparging_nm3_h", "Nm3/h", "Gas flow of the model's optimum"),
        *with_sd("days_gained", "d", "Days that the next step is expected to add to the run"),
        *with_sd(
            "saving_per_year", "/a", "What the next step is expected to save, in the currency of `[costs]`"
        ),
        Column("advised_flux_lmh", "LMH", "The flux that keeps net production with the next step"),
        Column("sustainable_flux_lmh", "LMH", "The highest flux that the train can sustain"),
        text("reason", "Why, in a sentence"),
    ),
)
