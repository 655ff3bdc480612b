"""Starts `foulcast run PLANT --once` in a fork whenever a line arrives, so that a start costs no imports.

Each line is a plant file. It answers with the fork's process id, then with its exit status. The fork is
reaped only at the next line, so its id cannot pass to another process while a test may still signal it.
"""

import os
import pickle
import sys

import foulcast.connectors.influx.sink
import foulcast.connectors.influx.source
import foulcast.daemon.service  # noqa: F401
from foulcast.cli.main import main
from foulcast.config.load import load_plant
from foulcast.engine import Engine, rows


def load_kernels(plant_file, readings_file):
    """Without making a frame: polars' threads would not survive a fork."""
    results, rows.Collector.results = rows.Collector.results, lambda _: {}
    with open(readings_file, "rb") as file:
        Engine(load_plant(plant_file)).process(pickle.load(file))
    rows.Collector.results = results


if __name__ == "__main__":
    load_kernels(*sys.argv[1:])
    child = None
    for line in sys.stdin:
        if child:
            os.waitpid(child, 0)
        if not (child := os.fork()):
            main(["run", line.strip(), "--once"])
        print(child, flush=True)
        end = os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
        print(end.si_status if end.si_code == os.CLD_EXITED else -end.si_status, flush=True)
