"""The `foulcast` command: finds the subcommand, and turns errors into messages and exit statuses."""

import atexit
import gc
import importlib
import io
import keyword
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from foulcast.core.errors import InputError, RunError

COMMANDS = (
    "demo",
    "init",
    "browse",
    "check",
    "run",
    "status",
    "log",
    "acknowledge",
    "import",
    "export",
    "replay",
    "what-if",
    "calibrate",
    "certificate",
    "simulate",
    "respirometry",
)
_OBJECTS_A_COLLECTION = 100_000  # at Python's 700, looking for garbage takes a fifth of the start


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_plain_flags(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_plain_flags(super().get_params(ctx))


def _with_plain_flags(parameters: list[Any]) -> list[Any]:
    """Typer's help shows <bool> after a flag, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"foulcast {version('foulcast')}")
        raise typer.Exit


def _about(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Says when to relax and when to clean the membranes of an anaerobic membrane bioreactor."""


def build_app(wanted: str | None = None) -> typer.Typer:
    """The command line. Only the wanted command is imported, if there is one."""
    app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_about)
    for name in [wanted] if wanted in COMMANDS else COMMANDS:
        module = f"{name}_" if keyword.iskeyword(name) else name.replace("-", "_")
        command = importlib.import_module(f"foulcast.cli.{module}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, cls=_Command)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 done, 1 failed while running, 2 bad plant file, input or usage."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny, and idle BLAS threads spin
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)  # there is no need to look for garbage on the way out
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # an ASCII locale cannot show every name
            stream.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        build_app(arguments[0] if arguments else None)(arguments, prog_name="foulcast")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except RunError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
