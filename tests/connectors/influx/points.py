"""Points for the tests of the InfluxDB source."""

START = 1_700_000_000  # 2023-11-14T22:13:20Z
MS = START * 1000


def rows(count, tags="", step=1000, first=0):
    return [f"scada{tags} TMP={each},FLUX=20 {MS + each * step}" for each in range(first, first + count)]
