"""Units in SI, and physical constants. Temperature is in °C."""

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
WEEK = 7 * DAY
YEAR = 365.25 * DAY
LMH = 1e-3 / HOUR  # m/s in a litre per m2 and hour
KILOWATT_HOUR = 1e3 * HOUR  # J
ATMOSPHERE = 101325.0  # Pa
ZERO_CELSIUS = 273.15  # K
