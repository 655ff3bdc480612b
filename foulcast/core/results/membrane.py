"""The results of a train's filter and of its cleanings."""

from foulcast.core.results import advice, forecast
from foulcast.core.results.table import STATUS, TRAIN, Column, Table, text, with_sd

_CAKE_RESISTANCE = Column("cake_resistance_per_m", "1/m", "Resistance of the cake, R_C")
_MEMBRANE_RESISTANCE = Column(
    "membrane_resistance_per_m", "1/m", "R_M: from the plant file, else the lowest resistance seen"
)
_IRREVERSIBLE_RESISTANCE = (
    Column("irreversible_resistance_per_m", "1/m", "Resistance that only a chemical cleaning removes, R_I"),
    Column(
        "irreversible_resistance_per_m_sd", "1/m", "Standard deviation of R_M + R_I, model error included"
    ),
)

MEMBRANE = Table(
    "membrane",
    "1 min",
    "The state of a train at the last reading of each interval",
    ("train",),
    (
        TRAIN,
        text("phase", "`filtration`, `relaxation`, `backwash`, `cleaning` or `off`"),
        STATUS,
        Column("tmp_kpa", "kPa", "TMP as the sensor reads it"),
        Column(
            "tmp_predicted_kpa",
            "kPa",
            "What the filter expected the sensor to read, before it saw the reading",
        ),
        Column("flux_lmh", "LMH", "Permeate flux"),
        Column(
            "permeability_lmh_bar",
            "LMH/bar",
            "Flux at 20 °C over TMP less the sensor's offset, in filtration",
        ),
        *with_sd("cake_kg_m2", "kg/m2", "Cake mass"),
        _CAKE_RESISTANCE,
        Column("irreversible_kg_m2", "kg/m2", "Mass of irreversible fouling"),
        *_IRREVERSIBLE_RESISTANCE,
        _MEMBRANE_RESISTANCE,
        Column("relax_in_s", "s", "Time left to the advised relaxation, in filtration"),
    ),
)
HOURLY = Table(
    "hourly",
    "1 h",
    "A train's means over the hour up to the row's time, for long charts",
    ("train",),
    (
        TRAIN,
        STATUS,
        Column(
            "mean_tmp_kpa",
            "kPa",
            "Mean TMP in filtration less the sensor's offset: what the limit is held against",
        ),
        Column("tmp_limit_kpa", "kPa", "The lower of `tmp_limit` and the limit that `tmp_rise_limit` sets"),
        Column("tmp_offset_kpa", "kPa", "What the sensor reads at no flow"),
        Column("mean_flux_lmh", "LMH", "Mean flux in filtration"),
        Column("net_flux_lmh", "LMH", "Permeate less backwash, over all the time"),
        Column("median_permeability_lmh_bar", "LMH/bar", "Median permeability at 20 °C"),
        _CAKE_RESISTANCE,
        *_IRREVERSIBLE_RESISTANCE,
        _MEMBRANE_RESISTANCE,
        text("membrane_resistance_from", "Where R_M came from: `plant file` or `lowest seen`"),
        *with_sd("mlts_g_l", "g/L", "Solids at the membrane, measured or estimated"),
        Column("temperature_c", "°C", "Temperature, measured or assumed"),
        Column("running_filtration_s", "s", "Filtration time of the cycle that is running"),
        Column("running_relaxation_s", "s", "Relaxation time of the cycle that is running"),
        Column("readings", "", "TMP readings that arrived", int),
        Column("rejected", "", "TMP readings that the checks or the filter set aside", int),
        Column(
            "nis", "", "Mean normalised innovation squared of TMP in filtration; 1 if the filter is in tune"
        ),
        Column(
            "in_service_percent", "%", "Share of the time in the filtration cycle: not in standby or cleaning"
        ),
        Column(
            "maintenance_interval_days", "d", "Usual time between maintenance cleans; empty if there are none"
        ),
        Column(
            "maintenance_removed_percent", "%", "The usual `removed_percent` of the last maintenance cleans"
        ),
        text("maintenance_effect", "`fading` if they remove clearly less than they did, else `holding`"),
        *forecast.HOURLY_COLUMNS,
        *advice.HOURLY_COLUMNS,
    ),
)
CLEANINGS = Table(
    "cleanings",
    "on change",
    "What each chemical cleaning recovered. A row appears once that is known, and bears the cleaning's time",
    ("train",),
    (
        TRAIN,
        text("evidence", "`flagged` by the PLC, `logged` by hand, or only `detected` in the readings"),
        Column(
            "run_days",
            "d",
            "Length of the run that it ended; empty for a maintenance clean, and for the first run",
        ),
        Column("resistance_before_per_m", "1/m", "R_M + R_I before"),
        Column("resistance_after_per_m", "1/m", "R_M + R_I after"),
        *with_sd("recovery_percent", "%", "The share of the fouling that it removed"),
        Column("permanent_resistance_per_m", "1/m", "Fouling that no cleaning has removed"),
        text("kind", "`maintenance`, `recovery` or `replacement`"),
        Column("duration_h", "h", "How long the PLC flagged it"),
        Column(
            "removed_percent",
            "%",
            "What a maintenance clean removed of the fouling since the cleaning before",
        ),
    ),
)
