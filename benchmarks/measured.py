"""The measured data, which lie beside the checkout."""

from pathlib import Path

from benchmarks.figures import Figure
from foulcast.config.load import load_plant
from foulcast.config.plant import Plant
from foulcast.connectors.files import History
from foulcast.core.readings import Readings

MEASURED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
MINES_SKIPPED = Figure("Mines", "skipped: the measured data are not in ../shared", data="measured")


def read_mines() -> tuple[Plant, Readings] | None:
    folder = MEASURED_DATA / "mines-mbr-2010"
    if not folder.is_dir():
        return None
    plant = load_plant(folder / "plant.toml")
    with History(plant, [folder / "readings.csv"]) as history:
        return plant, Readings.merge(history)
