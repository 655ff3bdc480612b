"""The results of the operating advice."""

from foulcast.core.results.table import STATUS, TRAIN, Column, Table, text, with_sd

HOURLY_COLUMNS: tuple[Column, ...] = ()
ADVICE = Table(
    "advice",
    "6 h",
    "Filtration and relaxation times at the same net production",
    ("train",),
    (
        TRAIN,
        STATUS,
        Column(
            "filtration_s",
            "s",
            "Filtration time of the next step; the running one when the advice is to hold",
        ),
        Column("relaxation_s", "s", "Relaxation time of the next step"),
        Column("best_filtration_s", "s", "Filtration time of the model's optimum"),
        Column("best_relaxation_s", "s", "Relaxation time of the model's optimum"),
        *with_sd("days_gained", "d", "Days that the next step is expected to add to the run"),
        Column("advised_flux_lmh", "LMH", "The flux that keeps net production with the next step"),
        Column("sustainable_flux_lmh", "LMH", "The highest flux that the train can sustain"),
        text("reason", "Why, in a sentence"),
    ),
)
