"""The results of the cleaning forecast."""

from foulcast.core.results.table import STATUS, TRAIN, Column, Table, quantiles, text

HOURLY_COLUMNS: tuple[Column, ...] = ()
FORECAST = Table(
    "forecast",
    "1 h",
    "When the next chemical cleaning is due",
    ("train",),
    (
        TRAIN,
        STATUS,
        *quantiles(
            "days_to_clean", "d", "Median days until a cleaning is due; 180 means not within 180 days"
        ),
        *quantiles("permeability_24h", "LMH/bar", "Median permeability of the hour that starts 24 h later"),
        text("leading_model", "The model with the most weight"),
        text("first_limit", "The limit that comes first: `tmp`, `permeability` or `interval`"),
        Column(
            "trend_days_to_clean", "d", "What a straight line through the permeability says, for comparison"
        ),
        text("summary", "The forecast in a sentence"),
    ),
)
FAN = Table(
    "fan",
    "1 h",
    "The newest forecast of TMP. Its times lie in the future, and each forecast replaces the one before",
    ("train",),
    (
        TRAIN,
        *quantiles(
            "peak_tmp_kpa", "kPa", "Median of the day's highest hourly TMP, if the train is not cleaned"
        ),
        Column("tmp_limit_kpa", "kPa", "The plant file's `tmp_limit`"),
    ),
)
