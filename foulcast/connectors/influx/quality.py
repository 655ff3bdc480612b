"""Rejects the points that a logger has marked Bad or Uncertain, in a field beside the value or in a tag."""

import functools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from foulcast.config.connections import InfluxSource
from foulcast.connectors.files.quality import listed, meaning_among, plain_meaning
from foulcast.connectors.files.words import bare, fold
from foulcast.connectors.influx.client import Client
from foulcast.connectors.influx.points import (
    BEGINNING_MS,
    Field,
    Points,
    TagSet,
    edge_points,
    groups,
    read_points,
)

_QUALITY = re.compile(
    r"(opc(ua|da)?|data)?quality(code|detail)?|opc(ua)?status(code)?|(is)?(good|valid)|qual"
)
_PERHAPS_QUALITY = re.compile(r"status(code)?|sts|q")  # also a pump's state, a status word or a flow
_OPC_WORD = re.compile(r"(status)?(good|bad|uncertain)", re.I)
_TELEGRAF = re.compile(r"\((0x[0-9a-f]{1,8})\)$", re.I)  # as in "StatusBadSensorFailure (0x808C0000)"
_UA_UNCERTAIN = 1 << 30  # OPC-UA's status codes are good below this
_MOST_CODES = 1000  # remembered of one field


class Quality:
    """`signals` are the measurement and name of the plant's own fields, which are never a quality."""

    def __init__(
        self, client: Client, settings: InfluxSource, signals: Collection[tuple[str, str]] = ()
    ) -> None:
        self._client, self._settings, self._signals = client, settings, signals
        self._codes: dict[tuple[str, str], set[str]] = {}  # those seen, by channel and the quality's name
        self._first_seen: set[str] = set()  # channels whose oldest points have been looked at

    def is_quality(self, name: str, value: object, field: str) -> bool:
        """Whether a field or tag that holds this value gives the quality of `field`."""
        return self._may_be(name, field) and self._code(name, value, field) is not None

    def candidates(self, names: Iterable[str]) -> list[str]:
        """The few of a measurement's many fields whose names end as a quality's do."""
        return [name for name in names if name == self._settings.quality or _ends_as_quality(name)]

    def identity(self, tags: TagSet, field: str) -> TagSet:
        """The tags that say which sensor a series is from."""
        return tuple((key, value) for key, value in tags if not self.is_quality(key, value, field))

    def judge(self, found: list[Points], fields: Mapping[str, Iterable[str]] | None = None) -> list[Points]:
        """The same points with their `bad` marks, and without the tags that only give their quality.

        `fields` are the names in each measurement, if the caller knows them.
        """
        coded = list(self._with_codes(found, fields))
        for points, name, codes in coded:
            self._note(points.field, name, codes)
        marks: dict[int, list[str | None]] = {}
        for points, name, codes in coded:
            bad = {code for code in set(codes) if code and self._is_bad(code, name, points)}
            earlier = marks.get(id(points), [None] * len(codes))
            marks[id(points)] = [
                f'{name} is "{code}"' if code in bad else mark
                for code, mark in zip(codes, earlier, strict=True)
            ]
        return [
            replace(each, tags=self.identity(each.tags, each.field.name), bad=marks.get(id(each)))
            for each in found
        ]

    def _with_codes(
        self, found: list[Points], fields: Mapping[str, Iterable[str]] | None = None
    ) -> Iterator[tuple[Points, str, list[str | None]]]:
        """Each quality of each series: its name, and its code at each point.

        Fields are asked for apart, and only for these series: Telegraf gives every node a `Quality`.
        """
        if not found or self._settings.quality == "":
            return
        fields = fields or self._client.field_keys({each.field.measurement for each in found})
        keys = {measurement: self.candidates(names) for measurement, names in fields.items()}
        wanted = []
        for number, points in enumerate(found):
            field = points.field
            for key, value in points.tags:
                if self.is_quality(key, value, field.name):
                    yield points, key, [self._code(key, value, field.name)] * len(points.time_ms)
            wanted += [
                Field(str(number), field.measurement, name, dict(points.tags))
                for name in keys.get(field.measurement, ())
                if self._may_be(name, field.name) and (field.measurement, name) not in self._signals
            ]
        for group in groups(wanted):
            times = np.concatenate([found[int(each.channel)].time_ms[[0, -1]] for each in group])
            for marks in read_points(self._client, group, int(times.min()) - 1, int(times.max()))[0]:
                points, name = found[int(marks.field.channel)], marks.field.name
                if marks.tags == points.tags:
                    codes = {each: self._code(name, each, points.field.name) for each in set(marks.values)}
                    at = dict(zip(marks.time_ms.tolist(), marks.values, strict=True))
                    yield points, name, [codes.get(at.get(time)) for time in points.time_ms.tolist()]

    def _may_be(self, name: str, field: str) -> bool:
        if self._settings.quality is not None:
            return name == self._settings.quality != field
        stem = _stem(name, field)
        return name != field and bool(_QUALITY.fullmatch(stem) or _PERHAPS_QUALITY.fullmatch(stem))

    def _code(self, name: str, value: object, field: str) -> str | None:
        """None if, under a name that may mean something else, it is not plainly one of OPC's codes."""
        text = str(value).strip()
        if self._settings.quality or _QUALITY.fullmatch(_stem(name, field)):
            return text
        is_code = _OPC_WORD.match(text) or _TELEGRAF.search(text) or bare(name).endswith("statuscode")
        return text if is_code else None

    def _note(self, field: Field, name: str, codes: list[str | None]) -> None:
        seen = self._codes.setdefault((field.channel, name), set())
        if len(seen) < _MOST_CODES:
            seen.update(fold(code) for code in set(codes) if code)

    def _is_bad(self, code: str, name: str, points: Points) -> bool:
        """A code whose meaning cannot be told is taken to be good."""
        field = points.field
        if self._settings.good_quality:
            return not listed(fold(code), self._settings.good_quality)
        if word := _OPC_WORD.match(code):
            return word[2].lower() != "good"
        stem = _stem(name, field.name)
        if stem == "statuscode":  # OPC-UA's; but a web server has one too
            return code.isdecimal() and int(code) >= _UA_UNCERTAIN
        if (good := plain_meaning(fold(code), stem)) is not None:
            return not good
        if field.channel not in self._first_seen:  # 0 is bad in OPC DA and good in OPC-UA: which is this?
            oldest = edge_points(self._client, field, BEGINNING_MS, int(points.time_ms[-1]), "first")
            for _, other, codes in self._with_codes(oldest):
                self._note(field, other, codes)
            self._first_seen.add(field.channel)
        return meaning_among(fold(code), self._codes[field.channel, name], stem) is False


@functools.lru_cache(maxsize=65536)
def _ends_as_quality(name: str) -> bool:
    return bool(re.search(f"({_QUALITY.pattern}|{_PERHAPS_QUALITY.pattern})$", bare(name)))


def _stem(name: str, field: str) -> str:
    """Both "Quality" and "TMP_quality" give "quality" for the field TMP."""
    return bare(name.removeprefix(field))
