"""What `foulcast check` reports."""

import enum
from dataclasses import dataclass


class Verdict(enum.StrEnum):
    OK = "ok"
    WARNING = "warning"  # unusual, but possible
    WRONG = "WRONG"  # the plant file must change
    FAILED = "FAILED"  # something could not be reached or written


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    subject: str
    text: str
