"""The templates' environment, and the scripts and styles that the pages carry."""

import base64
import contextlib
import functools
import hashlib
import importlib.metadata
import math
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import jinja2

from foulcast.core import wording
from foulcast.core.assumptions import HORIZON_DAYS
from foulcast.core.cache import cache_folder
from foulcast.core.results import iso_time
from foulcast.core.units import DAY
from foulcast.report import digester_charts, train_charts

PLOTLY = "plotly.min.js"


def asset_path(name: str) -> Path:
    """A file of `static`, or plotly's script, which is found without importing its package."""
    if name == PLOTLY:
        return Path(str(importlib.metadata.distribution("plotly").locate_file(f"plotly/package_data/{name}")))
    return Path(__file__).with_name("static") / name


def asset(name: str) -> str:
    return asset_path(name).read_text(encoding="utf-8")


def content_security_policy(inline_scripts: Iterable[str] = ()) -> str:
    """Nothing loads from elsewhere. Only these scripts run, or with none given, the server's own."""
    digests = (base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in inline_scripts)
    scripts = " ".join(f"'sha256-{digest}'" for digest in digests) or "'self'"
    return (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:; connect-src 'self'; "
        f"base-uri 'none'; form-action 'self'; script-src {scripts}"
    )


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


def sentence(text: str) -> str:
    """With a capital first letter, unless it starts with a word such as "pH"."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].islower() else text


def _epoch(time: float | str | datetime) -> float:
    if isinstance(time, str):
        time = datetime.fromisoformat(time)
    return time.timestamp() if isinstance(time, datetime) else time


def _figure(value: float | None, digits: int = 3) -> str:
    """To that many significant digits, without an exponent. Unknown is a dash."""
    if value is None:
        return "–"
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{min(max(decimals, 0), 5)}f}"


def _estimate(value: float | None, sd: float | None) -> str:
    """Both to the same decimal place, which the standard deviation sets."""
    if value is None or not sd:
        return _figure(value)
    decimals = min(max(-math.floor(math.log10(sd / 2)), 0), 5)
    return f"{value:,.{decimals}f}\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{sd:,.{decimals}f}"


def _percent(value: float) -> str:
    return f"{'under 1' if 0 < value < 0.5 else round(value)}\N{NO-BREAK SPACE}%"


def _days(value: float | None, decimals: int = 1) -> str:
    if value is None:
        return "–"
    return f"over {HORIZON_DAYS}" if value >= HORIZON_DAYS else f"{value:.{decimals}f}"


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Jinja notices a change in a template, but not in the options below, so this file is part of the key."""

    def __init__(self, folder: Path) -> None:
        edition = hashlib.sha256(Path(__file__).read_bytes() + jinja2.__version__.encode()).hexdigest()
        super().__init__(str(folder), f"template-{edition[:16]}-%s")

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with contextlib.suppress(OSError):  # the page is needed most when the disk is full
            super().dump_bytecode(bucket)


@functools.cache
def _environment() -> jinja2.Environment:
    folder = cache_folder()
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("foulcast.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_CompiledTemplates(folder) if folder else None,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "epoch": _epoch,
        "figure": _figure,
        "estimate": _estimate,
        "sentence": sentence,
        "percent": _percent,
        "days": _days,
        "iso_time": iso_time,
        "duration": wording.duration,
        "moment": lambda time, zone: wording.moment(_epoch(time), zone),
        "day": lambda time, zone: wording.day(_epoch(time), zone),
    }
    environment.globals |= {
        "COD_FATES": digester_charts.COD_FATES,
        "DAY": DAY,
        "HORIZON_DAYS": HORIZON_DAYS,
        "LIMITS": wording.LIMITS,
        "PARTS": train_charts.PARTS,
        "style": asset("style.css"),
        "version": importlib.metadata.version("foulcast"),
    }
    return environment
