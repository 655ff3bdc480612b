from zoneinfo import ZoneInfo

import pytest

from foulcast.core import wording


@pytest.mark.parametrize(
    ("days", "sentence"),
    [
        ((4.2, 6.1, 8.5), "Clean T2 in 6 days, between 4 and 9"),
        ((0.8, 1.2, 2.0), "Clean T2 in 1 day, between 0 and 2"),
        ((0.1, 0.5, 2.2), "Clean T2 within a day, at the latest in 3 days"),
        ((0, 0, 0), "Clean T2 now"),
        ((9, 9, 9), "Clean T2 in 9 days"),
        ((40, 90, 180), "Clean T2 in 90 days, between 40 and more than 180"),
        ((180, 180, 180), "Cleaning of T2 is not within 180 days"),
        ((70.5, 180, 180), "Cleaning of T2 is not within 180 days, though possibly in 70"),
        ((None, None, None), "Still learning how T2 fouls"),
    ],
)
def test_a_forecast_reads_as_a_sentence(days, sentence):
    assert wording.cleaning_sentence("T2", *days) == sentence


def test_the_repeated_autumn_hour_is_told_apart():
    zone = ZoneInfo("Europe/Madrid")
    assert wording.moment(1761438600, zone) == "Sun 26 Oct 2025 02:30 CEST"
    assert wording.moment(1761442200, zone) == "Sun 26 Oct 2025 02:30 CET"
