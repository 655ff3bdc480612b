"""The results of the cleaning forecast."""

from foulcast.core.results.table import STATUS, TRAIN, Column, Table, quantiles, text, with_sd

HOURLY_COLUMNS = (
    *with_sd(
        "cake_porosity", "", "The cake's porosity by Charfi's law; empty unless the train follows that law"
    ),
    *with_sd("trapped_smp_g_m2", "g/m2", "The SMP that fills the lost pores, in a cake as thick as Charfi's"),
)
FORECAST = Table(
    "forecast",
    "1 h",
    "When the next recovery clean is due",
    ("train",),
    (
        TRAIN,
        STATUS,
        *quantiles(
            "days_to_clean", "d", "Median days until a recovery clean is due; 180 means not within 180 days"
        ),
        *quantiles("permeability_24h", "LMH/bar", "Median permeability of the hour that starts 24 h later"),
        text("leading_model", "The [fouling law](forecast.md#the-fouling-laws) with the most weight"),
        text("first_limit", "The limit that comes first: `tmp`, `tmp_rise`, `permeability` or `interval`"),
        Column(
            "trend_days_to_clean", "d", "What a straight line through the permeability says, for comparison"
        ),
        text("summary", "The forecast in a sentence"),
        text("moved_by", "How far and why the date moved, for three days after a large move; else empty"),
    ),
)
FAN = Table(
    "fan",
    "1 h",
    "The newest forecast of TMP. Its times lie in the future, and each forecast replaces the one before",
    ("train",),
    (
        TRAIN,
        *quantiles("peak_tmp_kpa", "kPa", "Median of the day's highest hourly TMP, with no recovery clean"),
        Column(
            "tmp_limit_kpa",
            "kPa",
            "The lower of `tmp_limit` and the limit that `tmp_rise_limit` sets for this run",
        ),
    ),
)
