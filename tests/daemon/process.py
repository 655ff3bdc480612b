"""The `foulcast` command, in this process or in one of its own."""

import logging
import os
import re
import subprocess
import sys
import threading

import urllib3

from foulcast.cli.main import main
from foulcast.core.results import TABLES
from tests.servers.support import wait_for

PATIENCE = 600.0  # s; a first start compiles the filters, perhaps on a busy machine


def foulcast(*arguments):
    """Run a command here, and give its exit status."""
    logger = logging.getLogger("foulcast")
    before = logger.handlers, logger.propagate, logger.level
    try:
        main([str(each) for each in arguments])
    except SystemExit as end:
        return end.code
    finally:
        logger.handlers, logger.propagate, logging.raiseExceptions = *before[:2], True
        logger.setLevel(before[2])
    return 0


class Running:
    """A command that serves a status page. `output` is all that it has printed."""

    def __init__(self, *arguments, **environment):
        self.output = ""
        self.process = subprocess.Popen(
            [sys.executable, "-m", "foulcast", *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=os.environ | environment,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._reader.join()
        self.process.stdout.close()
        print(self.output)

    def _read(self):
        for line in self.process.stdout:
            self.output += line

    def until(self, condition, timeout=PATIENCE):
        def met():
            assert self.process.poll() is None, self.output
            return condition()

        return wait_for(met, timeout)

    def get(self, path):
        url = self.until(lambda: re.search(r"page is at (\S+)", self.output))[1]
        return urllib3.request("GET", url + path, retries=False, timeout=PATIENCE)

    def status(self):
        return self.get("api/status").json()

    def stop(self):
        self.process.terminate()
        status = self.process.wait(60)
        self._reader.join()
        return status


def influx_sections(influx, source, sink, since):
    return f"""
[source]
kind = "influx"
url = "{influx.url}"
database = "{source}"
measurement = "scada"
since = "{since}"

[[sink]]
kind = "influx"
url = "{influx.url}"
database = "{sink}"
"""


def load(influx, database, readings):
    """Write readings as a collector would."""
    columns = {channel: column.tolist() for channel, column in readings.values.items()}
    lines = []
    for row, time in enumerate(readings.time):
        fields = ",".join(
            f"{name}={values[row]!r}" for name, values in columns.items() if values[row] == values[row]
        )
        lines.append(f"scada {fields} {round(time * 1000)}")
    for start in range(0, len(lines), 10_000):
        influx.write(database, lines[start : start + 10_000])


def published(influx, database, tables):
    """Each table's points, in an order of their own, without what is empty."""
    return {name: _plain(influx.query(f'SELECT * FROM "foulcast_{name}"', database)) for name in tables}


def as_points(plant, results, tables):
    """What `published` should give. Of rows with the same time and tags, InfluxDB keeps the last."""
    points = {name: {} for name in tables}
    for name in points.keys() & results.keys():
        for row in results[name].iter_rows(named=True):
            time = round(row["time"].timestamp() * 1000)
            points[name][time, *(row[tag] for tag in TABLES[name].tags)] = row | {
                "time": time,
                "plant": plant,
            }
    return {name: _plain(rows.values()) for name, rows in points.items()}


def _plain(rows):
    known = ({name: value for name, value in row.items() if value not in (None, "")} for row in rows)
    return sorted(known, key=lambda row: [row.get(name, "") for name in ("time", "train", "kind", "subject")])
