"""Writes a copy of a plant file with new `[train.parameters]`, and every other line as it was.

tomlkit edits one statement at a time: given a whole file, it would gather tables that the user keeps apart.
"""

import os
import re
import shutil
import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from foulcast.config.load import parse_plant, read_plant_text
from foulcast.core.errors import InputError, RunError

_MARK = "# calibrated"
_OWN_REMARK = re.compile(rf"\s*{_MARK}: [^#]*")
_LINE = re.compile(r"[^\r\n]*(?:\r+\n?|\n)|[^\r\n]+")
_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_BYTE_ORDER_MARK = "\ufeff"


class Setting(NamedTuple):
    value: float
    remark: str


@dataclass
class _Statement:
    """A heading, a key with its value, a comment or an empty line."""

    raw: str  # as in the file
    text: str  # as it is parsed
    table: tuple[str, ...]  # that it opens, or stands in
    train: int  # the number of the last [[train]], from zero
    key: tuple[str, ...] | None  # empty for a heading, and None for a comment or an empty line
    edited: bool = False
    follows: str = ""  # new lines

    @property
    def indent(self) -> str:
        return self.text[: len(self.text) - len(self.text.lstrip(" \t"))]

    def replace(self, text: str) -> None:
        self.text, self.edited = text, True


class PlantText:
    """A plant file as it was when this was made, whatever becomes of it during a long fit."""

    def __init__(self, path: Path) -> None:
        self.path, self._text = path, read_plant_text(path)
        self.plant = parse_plant(self._text, path)
        self._content = path.read_bytes()

    def from_environment(self) -> list[set[str]]:
        """For each train, the parameters that are given as `${NAME}`."""
        tables = [train.get("parameters", {}) for train in tomllib.loads(self._text).get("train", ())]
        return [{name for name, value in table.items() if "${" in str(value)} for table in tables]

    def with_parameters(self, settings: Mapping[int, Mapping[str, Setting]]) -> bytes:
        """`settings` is by the train's number, from zero."""
        expected = tomllib.loads(self._text)
        if not any(settings.values()):
            return self._content
        raw, encoding = self._decoded()
        statements = list(_statements(_LINE.findall(raw), self._text.split("\n")))
        for train, own in settings.items():
            if own:
                _set(statements, train, own)
                table = expected["train"][train].setdefault("parameters", {})
                table.update({name: setting.value for name, setting in own.items()})
        if tomllib.loads("".join(f"{each.text}\n{each.follows}" for each in statements)) != expected:
            raise RunError(f"{self.path}: cannot put the values into this layout. Enter them by hand.")
        return _joined(statements, raw).encode(encoding)

    def _decoded(self) -> tuple[str, str]:
        """The text with its own line endings, odd blanks and byte order mark, and its encoding."""
        for encoding in _ENCODINGS:
            try:
                raw = self._content.decode(encoding)
            except UnicodeDecodeError:
                continue
            if _visible(raw) == _visible(self._text):
                return raw, encoding
        raise RunError(f"{self.path}: it changed while it was being read. Try again.")

    def moved_paths(self, out: Path) -> dict[str, tuple[Path, Path]]:
        """The keys whose relative path would lead elsewhere from `out`: where it leads now, and then."""
        here, there = (dict(_paths(each, "")) for each in (self.plant, parse_plant(self._text, out)))
        return {key: (path, there[key]) for key, path in here.items() if path != there[key]}


def check_target(out: Path, inputs: list[Path]) -> None:
    """Refuse what `write_whole` must not, or could not, replace."""
    if out.exists() and not out.is_file():
        raise InputError(f"--out: {out} is not a file. Give the name of the new plant file.")
    for path in inputs if out.exists() else ():
        within = path.resolve() in out.resolve().parents and out.suffix != ".toml"
        if within or (path.exists() and out.samefile(path)):
            raise InputError(f"--out: {out} is an input, and would be replaced. Choose another name.")
    folder = next(parent for parent in out.resolve().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"--out: cannot write in {folder}. Choose another place.")


def write_whole(out: Path, content: bytes, like: Path) -> None:
    """All or nothing. It takes the permissions of `like`, since a plant file may hold passwords."""
    out = out.resolve()
    out.parent.mkdir(parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(prefix=f".{out.name}.", suffix=".part", dir=out.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(handle)
        shutil.copymode(like, name)
        os.replace(name, out)
    finally:
        Path(name).unlink(missing_ok=True)


def number(value: float) -> str:
    """Short, exact, and a float in TOML: 4.1, 1.63e13 or 3e-7."""
    if value == 0 or 1e-3 <= abs(value) < 1e4:
        return repr(value)
    text = next(text for digits in range(17) if float(text := f"{value:.{digits}e}") == value)
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def _visible(text: str) -> str:
    return re.sub("[\\s\u200b\ufeff\x1a]", "", text)


def _paths(value: Any, key: str) -> Iterator[tuple[str, Path]]:
    if isinstance(value, Path):
        yield key.lstrip("."), value.resolve()
    elif isinstance(value, tuple):
        for position, item in enumerate(value, 1):
            yield from _paths(item, f"{key}[{position}]")
    for name, field in getattr(type(value), "model_fields", {}).items():
        yield from _paths(getattr(value, name), f"{key}.{field.alias or name}")


def _statements(raw_lines: list[str], lines: list[str]) -> Iterator[_Statement]:
    """A statement ends at the first line with which it parses."""
    table: tuple[str, ...] = ()
    first, train = 0, -1
    for end in range(1, len(raw_lines) + 1):
        text = "\n".join(lines[first:end])
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            continue
        key: tuple[str, ...] | None = None
        if text.lstrip().startswith("["):
            table, key = _names(data), ()
            train += table == ("train",)
        elif data:
            key = _names(tomllib.loads(text[: _equals_sign(text)] + "= 0"))
        yield _Statement("".join(raw_lines[first:end]), text, table, train, key)
        first = end


def _names(data: Any) -> tuple[str, ...]:
    if not isinstance(data, dict) or not data:
        return ()
    ((name, inner),) = data.items()
    return (name, *_names(inner))


def _equals_sign(text: str) -> int:
    key = re.match(r"""(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^=])*""", text)
    return key.end() if key else 0


def _set(statements: list[_Statement], train: int, settings: Mapping[str, Setting]) -> None:
    own = [s for s in statements if s.train == train and s.table[:1] == ("train",) and s.key is not None]
    if not own:  # train = [{ ... }]
        whole = next(each for each in statements if (each.table, each.key) == ((), ("train",)))
        _set_inline(statements, whole, settings, train)
        return
    found = {(*each.table, *(each.key or ()))[1:]: each for each in own}
    found = {path[1:]: each for path, each in found.items() if path[:1] == ("parameters",)}
    if () in found and found[()].key:  # parameters = { ... }
        _set_inline(statements, found[()], settings, None)
        return
    last = [*found.values()][-1] if found else own[-1]
    prefix = "parameters." if found and () not in found else ""
    if not found:
        heading = next(each for each in reversed(own) if not each.key)
        last.follows += f"\n{heading.indent}[train.parameters]\n"
    for name, (value, remark) in settings.items():
        if statement := found.get((name,)):
            statement.replace(f"{_with_value(statement.text, value)}  {_MARK}: {remark}")
        else:
            last.follows += f"{last.indent}{prefix}{name} = {number(value)}  {_MARK}: {remark}\n"


def _with_value(text: str, value: float) -> str:
    """The statement with another value, the user's comment, and none of an earlier calibration."""
    equals = _equals_sign(text)
    document = tomlkit.parse(f"key{text[equals:]}")
    document["key"] = tomlkit.value(number(value))
    return text[:equals] + _OWN_REMARK.sub(" ", document.as_string().removeprefix("key")).rstrip()


def _set_inline(
    statements: list[_Statement], statement: _Statement, settings: Mapping[str, Setting], train: int | None
) -> None:
    """An inline table has no room for comments, so they go on the lines below."""
    document: Any = tomlkit.parse(statement.text)
    holder = document if train is None else document["train"][train]
    if "parameters" not in holder:
        holder["parameters"] = tomlkit.inline_table()
    for name, (value, remark) in settings.items():
        holder["parameters"][name] = tomlkit.value(number(value))
        start = f"{_MARK} {name}{'' if train is None else f' of train {train + 1}'}: "
        statements[:] = [
            each
            for each in statements
            if not (each.train == statement.train and start in each.text[:80] and each.key is None)
        ]
        statement.follows += f"{statement.indent}{start}{remark}\n"
    statement.replace(document.as_string())


def _joined(statements: list[_Statement], raw: str) -> str:
    usual = re.search(r"\r+\n?|\n", raw)
    newline = usual[0] if usual else "\n"
    parts = []
    for statement in statements:
        body = statement.raw.rstrip("\r\n")
        ending = statement.raw[len(body) :]
        if statement.edited:
            body = _BYTE_ORDER_MARK * body.startswith(_BYTE_ORDER_MARK) + statement.text.replace(
                "\n", newline
            )
        if statement.follows:
            body += ("\n" + statement.follows.removesuffix("\n")).replace("\n", ending or newline)
        parts.append(body + ending)
    return "".join(parts)
