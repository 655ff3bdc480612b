"""Keeps each signal to the series that it began with, so that another sensor never takes its place."""

import logging
from collections.abc import Collection, Iterable

from foulcast.connectors.influx.points import Field, Points, TagSet

_MOST_SHOWN = 8

_log = logging.getLogger(__name__)


class OwnSeries:
    """A series may follow another that differs only in `changing` tags, as when a host is renamed."""

    def __init__(self, changing: Collection[str], tags: dict[str, dict[str, str]]) -> None:
        self.tags = {channel: tuple(sorted(each.items())) for channel, each in tags.items()}
        self.problems: dict[str, str] = {}
        self._changing = changing
        self._former: set[tuple[str, TagSet]] = set()

    def same_sensor(self, one: TagSet, other: TagSet) -> bool:
        return all(key in self._changing for key in _differing([one, other]))

    def ambiguity(self, field: Field, series: Iterable[TagSet]) -> str | None:
        """Why it cannot be told which of these series to begin with."""
        found = sorted(set(series))
        if len(found) < 2 or (field.where and all(self.same_sensor(found[0], each) for each in found)):
            return None
        keys = _differing(found)
        key = next((each for each in keys if each not in self._changing), keys[0])
        values = sorted({dict(tags).get(key, "") for tags in found})
        shown = ", ".join(f'"{value}"' for value in values[:_MOST_SHOWN])
        return (
            f'the field "{field.name}" of "{field.measurement}" is in {len(found)} series, whose tag "{key}" '
            f"is {shown}{' and more' if len(values) > _MOST_SHOWN else ''}. Say which to read: give the "
            f'signal where = {{ {key} = "..." }}.'
        )

    def keep(self, found: list[Points]) -> list[Points]:
        """The points of each signal's own series. Any other series becomes one of the `problems`."""
        last_ms: dict[tuple[str, TagSet], int] = {}
        for points in found:
            key = points.field.channel, points.tags
            last_ms[key] = max(last_ms.get(key, -1), int(points.time_ms[-1]))
        kept = []
        for points in sorted(found, key=lambda each: int(each.time_ms[0])):
            channel, tags = points.field.channel, points.tags
            own = self.tags.setdefault(channel, tags)
            if tags == own or (points.field.lab and self.same_sensor(own, tags)):
                kept.append(points)
            elif (
                self.same_sensor(own, tags)
                and points.time_ms[0] > last_ms.get((channel, own), -1)
                and (channel, tags) not in self._former
            ):
                _log.warning("%s now comes with %s, not %s.", channel, _told(tags, own), _told(own, tags))
                self._former.add((channel, own))
                self.tags[channel] = tags
                kept.append(points)
            else:
                self.problems[channel] = (
                    f"a second series, with {_told(tags, own)}, matches it too, and is not read. Give the "
                    f"signal where = {{ {_told(own, tags)} }}. If it is the same sensor, list the tag in "
                    "`changing_tags` under [source]."
                )
        return kept


def _differing(series: list[TagSet]) -> list[str]:
    tags = [dict(each) for each in series]
    return sorted(key for key in set().union(*tags) if len({each.get(key) for each in tags}) > 1)


def _told(tags: TagSet, other: TagSet) -> str:
    """What tells a series from the other, as a plant file writes it."""
    return ", ".join(f'{key} = "{dict(tags).get(key, "")}"' for key in _differing([tags, other]))
