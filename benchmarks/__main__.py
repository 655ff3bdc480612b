"""Prints every figure beside its target and baseline: `python -m benchmarks [--quick] [AREA...]`."""

import argparse
import importlib
import os
import pkgutil
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

VERDICTS = {True: "met", False: "MISSED", None: ""}


def areas() -> list[str]:
    """The modules here that have a `run`."""
    folder = Path(__file__).parent
    names = [module.name for module in pkgutil.iter_modules([str(folder)]) if not module.ispkg]
    return [name for name in names if "\ndef run(" in (folder / f"{name}.py").read_text(encoding="utf-8")]


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("areas", nargs="*", metavar="AREA", help=f"any of {', '.join(areas())}; default: all")
    parser.add_argument("--quick", action="store_true", help="fewer plants and shorter runs")
    options = parser.parse_args()
    if unknown := set(options.areas) - set(areas()):
        parser.error(f"unknown area {', '.join(sorted(unknown))}; use any of {', '.join(areas())}")
    console = Console()
    if not console.is_terminal:
        console.width = 200
    for area in options.areas or areas():
        table = Table("Figure", "Data", "Measured", "Target", "Baseline", "", title=area)
        with console.status(f"Measuring {area}"):
            for figure in importlib.import_module(f"benchmarks.{area}").run(options.quick):
                cells = (figure.name, figure.data, figure.measured, figure.target, figure.baseline)
                table.add_row(*map(Text, cells), VERDICTS[figure.met])
        console.print(table)


if __name__ == "__main__":
    main()
