"""Feeds a history to `foulcast.Monitor` a day at a time, as a nightly job would.

python examples/monitor.py plant.toml readings.csv
"""

import sys

import polars as pl

import foulcast

plant_file, history = sys.argv[1:]
monitor = foulcast.Monitor(plant_file)
readings = pl.read_csv(history, try_parse_dates=True, infer_schema_length=None)

for _, day in readings.group_by_dynamic("time", every="1d"):
    tables = monitor.feed(day)
    for message in tables["alerts"]["message"]:
        print(message)

for train in monitor.status()["trains"].values():
    print(train["summary"])
