"""Lists the tags of a server, a database or history files, before there is a whole plant file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from foulcast.config import load
from foulcast.config.connections import SourceSettings
from foulcast.config.fields import Section
from foulcast.config.files import FileSettings
from foulcast.connectors.opening import list_tags
from foulcast.connectors.protocols import FoundTag
from foulcast.core.errors import InputError
from foulcast.core.readings import Floats

PASSWORD_VARIABLE = "FOULCAST_PASSWORD"
TOKEN_VARIABLE = "FOULCAST_TOKEN"
_Sections = dict[str, dict[str, Any]]


class _Reading(Section):
    """The sections of a plant file that say how to read."""

    source: SourceSettings | None = None
    files: FileSettings | None = None


@dataclass(frozen=True, eq=False)
class Offered:
    """A tag with what is known to be in it, oldest first: one value from a PLC, and many from a history."""

    found: FoundTag
    values: Floats
    words: tuple[str, ...] = ()


@dataclass(frozen=True)
class Discovery:
    """`sections` are `[source]` and `[files]` as a plant file would hold them, with `${NAME}` left in."""

    tags: list[Offered] = field(default_factory=list)
    sections: _Sections = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what was assumed or left out

    @property
    def searched(self) -> bool:
        return bool(self.tags) or "source" in self.sections


def discover(targets: Sequence[str], access: dict[str, str | None]) -> Discovery:
    """`targets` is a URL, a plant file with a `[source]`, or history files, with or without a plant file.

    `access` holds further keys of `[source]`, from the command line.
    """
    urls = [target for target in targets if "://" in target]
    paths = [Path(target) for target in targets if target not in urls]
    plant_files = [path for path in paths if path.suffix.lower() == ".toml"]
    files = [path for path in paths if path not in plant_files]
    given = {key: value for key, value in access.items() if value is not None}
    if (urls and len(targets) > 1) or len(plant_files) > 1:
        raise InputError("Give one server's URL, or one plant file, or history files.")
    if given and not urls:
        raise InputError(f"--{next(iter(given))} goes with a server's URL.")
    origin, sections = Path("command line"), _Sections()
    if urls:
        sections["source"] = _source_section(urls[0], given)
    elif plant_files:
        origin = plant_files[0]
        written = load.parse_toml(load.read_plant_text(origin), origin)
        wanted = "files" if files else "source"
        sections = {wanted: written[wanted]} if wanted in written else {}
    reading = load.validate(_Reading, sections, origin)
    if files:
        return _in_files(files, reading.files, sections)
    if reading.source is None:
        raise InputError(f"{origin}: source: is missing. Add a [source], or name a URL or a history file.")
    listing = list_tags(reading.source)
    if urls:
        sections["source"]["url"] = reading.source.url
    tags = [
        Offered(tag, np.array(tag.recent), (tag.value,))
        if isinstance(tag.value, str)
        else Offered(tag, np.array(tag.recent or [tag.value] * (tag.value is not None), float))
        for tag in listing.tags
    ]
    return Discovery(
        tags, sections, () if listing.complete else ("The source has more tags than are listed.",)
    )


def _source_section(url: str, given: dict[str, str]) -> dict[str, Any]:
    if "@" in url:
        raise InputError(
            f"Leave the name and password out of the URL. Use --username and {PASSWORD_VARIABLE}."
        )
    if url.lower().startswith("opc"):
        section = {"kind": "opcua", "url": url, "security": "none", **given}
    elif not given.keys() & {"database", "bucket"}:
        raise InputError("Name the database with --database (InfluxDB 1 and 3), or --bucket and --org (2).")
    else:
        section = {"kind": "influx", "url": url, **given}
    if "username" in given:
        section["password"] = f"${{{PASSWORD_VARIABLE}}}"
    elif section["kind"] == "influx" and TOKEN_VARIABLE in os.environ:
        section["token"] = f"${{{TOKEN_VARIABLE}}}"
    return section


def _in_files(paths: list[Path], settings: FileSettings | None, sections: _Sections) -> Discovery:
    from foulcast.connectors.files import survey

    surveyed = survey(paths, settings)
    tags = []
    for tag in surveyed:
        value = tag.words.get(tag.last_value, tag.last_value)
        found = FoundTag(tag.name, value, None, tag.measurement, tag.where, tag.name, unit=tag.unit)
        words = tuple(word for code, word in tag.words.items() if code in tag.sample)
        numbers = tag.sample[~np.isin(tag.sample, list(tag.words))]
        mostly_words = 2 * len(numbers) < len(tag.sample)
        tags.append(Offered(found, tag.sample, words) if mostly_words else Offered(found, numbers))
    return Discovery(tags, sections, surveyed[0].notes if surveyed else ())
