"""Reads a plant file, and words its errors: the file, the key and the fix."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from foulcast.config.fields import Section
from foulcast.config.plant import Plant
from foulcast.core.errors import InputError

_Section = TypeVar("_Section", bound=Section)
_Location = tuple[str | int, ...]
_VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
_BLANKS = str.maketrans(dict.fromkeys("\u00a0\u202f\u2009", " ") | dict.fromkeys("\u200b\ufeff\x1a"))
_LOGIN_KEYS = ("username", "password", "token")
_NOTIFY_KEYS = ("notify", "notify_critical")
_TYPE_FIXES = {
    "missing": "is missing. Add it",
    "string_type": "must be text. Put it in double quotes",
    "model_type": "must be a table of keys",
    "model_attributes_type": "must be a table of keys, with its heading in single brackets",
    "dict_type": 'must be a table, such as { key = "value" }',
    "tuple_type": "must be a list in square brackets",
    "bool_parsing": "must be true or false",
    "float_parsing": "must be a number",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
}


def load_plant(path: str | os.PathLike[str], *, secrets: bool = True) -> Plant:
    """Read and validate a plant file. Raises `InputError`.

    With no `secrets` it serves only to find and read the store, and needs none in the environment.
    """
    written = parse_toml(read_plant_text(Path(path)), Path(path))
    return validate(Plant, written if secrets else _without_secrets(written), Path(path))


def _without_secrets(written: dict[str, Any]) -> dict[str, Any]:
    kept = {name: section for name, section in written.items() if name != "sink"}
    if isinstance(source := kept.get("source"), dict):
        kept["source"] = source | {key: "unused" for key in _LOGIN_KEYS if key in source}
    if isinstance(alerts := kept.get("alerts"), dict):
        kept["alerts"] = {key: value for key, value in alerts.items() if key not in _NOTIFY_KEYS}
    if isinstance(daemon := kept.get("daemon"), dict):
        kept["daemon"] = {key: value for key, value in daemon.items() if key != "password"}
    return kept


def read_plant_text(path: Path) -> str:
    """The file's text, however an editor encoded it."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the plant file: {error.strerror}.") from None
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        try:
            text = content.decode("cp1252")  # what Windows saves as "ANSI"
        except UnicodeDecodeError:
            raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8.") from None
    return re.sub(r"\r+\n?", "\n", text).translate(_BLANKS)


def parse_plant(text: str, path: Path = Path("plant.toml")) -> Plant:
    """Validate the text of a plant file. `path` names it in errors and anchors its relative paths."""
    return validate(Plant, parse_toml(text, path), path)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_syntax_fix(text, str(error))}") from None


def validate(kind: type[_Section], written: dict[str, Any], path: Path) -> _Section:
    """All or part of a plant file, with its environment variables filled in."""
    variables: dict[str, str] = {}
    try:
        data = _substitute(written, (), variables)
    except KeyError as error:
        location, name = error.args
        raise InputError(
            f"{path}: {_find(location, written)[0]}: the environment variable {name} is not set. "
            "Set it, or write the value here."
        ) from None
    try:
        return kind.model_validate(data, context={"folder": path.absolute().parent})
    except ValidationError as error:
        lines = dict.fromkeys(f"{path}: {_describe(each, written, variables)}" for each in error.errors())
        raise InputError("\n".join(lines)) from None


def _substitute(value: Any, location: _Location, variables: dict[str, str]) -> Any:
    """Fill in `${NAME}`, and note each value used."""
    if isinstance(value, dict):
        return {key: _substitute(item, (*location, key), variables) for key, item in value.items()}
    if isinstance(value, list):
        return [_substitute(item, (*location, index), variables) for index, item in enumerate(value)]
    if not isinstance(value, str):
        return value
    for name in _VARIABLE.findall(value):
        if name not in os.environ:
            raise KeyError(location, name)
        variables[name] = os.environ[name]
    return _VARIABLE.sub(lambda match: variables[match[1]], value)


def _syntax_fix(text: str, error: str) -> str:
    """A hint from the faulty line, which is not shown because it may hold a password."""
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if re.search("[“”„‘’]", line):
        return 'Replace the curly quotes with straight ones (").'
    if "\\" in line:
        return "Put text with a backslash in single quotes, and save the file as UTF-8."
    if line.lstrip().startswith("```"):
        return "Remove the line of backticks."
    if "twice" in error or "overwrite" in error:
        return "Give each key and heading once."
    return 'Text and quantities go in double quotes, as in area = "30 m2".'


def _find(location: _Location, written: Any) -> tuple[str, Any]:
    """A place in the file, such as `train[T1].signals.tmp.unit`, and what is written there."""
    key, node = "", written
    for step in location:
        if isinstance(step, int):
            node = node[step] if isinstance(node, list) else None
            label = node.get("name") if isinstance(node, dict) else None
            key += f"[{label or step + 1}]"
        elif isinstance(node, dict) and step not in node and node.get("kind") == step:
            continue  # pydantic adds the kind of a source or sink to the path
        else:
            node = node.get(step) if isinstance(node, dict) else None
            key += f".{step}"
    return key.lstrip("."), node


def _describe(error: ErrorDetails, written: Any, variables: dict[str, str]) -> str:
    location, context = error["loc"], error.get("ctx", {})
    message = _TYPE_FIXES.get(error["type"], error["msg"].removeprefix("Value error, "))
    if error["type"] == "at_key":
        location = (*location, context["key"])
    elif error["type"].startswith("union_tag"):
        location, message = (*location, "kind"), 'must be "opcua" or "influx"'
    key, node = _find(location, written)
    if isinstance(node, str) and _VARIABLE.search(node):  # the value may be a secret, also in part
        names = " and ".join(match[0] for match in _VARIABLE.finditer(node))
        message = re.sub(r'^"[^"]*"', f"the value of {names}", message)
    for name, value in variables.items():
        if value:
            message = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", f"${{{name}}}", message)
    message = message.replace("Input should be", "must be")
    return f"{key}: {message}{'' if message.endswith(('?', '.')) else '.'}"
