"""What is assumed where a plant neither measures a quantity nor states it, and how far ahead to look."""

from foulcast.core.units import DAY, HOUR

TEMPERATURE = 25.0  # °C; only changes of temperature matter much
SRT = 50 * DAY
MLTS = 12.0  # kg/m3, mid-range for an AnMBR
SPARGING = 0.23 / HOUR  # Nm3/s per m2, as in Robles et al.
FILTRATION_TIME = 250.0  # s, as in Robles et al.
RELAXATION_TIME = 50.0  # s
HORIZON_DAYS = 180  # a forecast looks no further
