"""Sends Foulcast's log to standard error."""

import logging
import os
import sys
import time


class _Formatter(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def formatMessage(self, record: logging.LogRecord) -> str:
        """One line a record, whatever a server's reply held."""
        record.levelname = record.levelname.lower()
        return " ".join(super().formatMessage(record).splitlines())


def start_logging(level: int = logging.INFO) -> None:
    """Libraries stay silent: they log every retry, and may quote secrets. The journal adds its own times."""
    handler = logging.StreamHandler(sys.stderr)
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    handler.setFormatter(_Formatter(f"{stamp}%(levelname)s: %(message)s", "%Y-%m-%dT%H:%M:%SZ"))
    logger = logging.getLogger("foulcast")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(level)
    logging.getLogger().addHandler(logging.NullHandler())
    logging.raiseExceptions = False  # a log on a full disk must not fill it further
