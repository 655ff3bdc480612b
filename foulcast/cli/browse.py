"""`foulcast browse`."""

import sys
from typing import Annotated

import typer

from foulcast.cli import access

WIDEST_COLUMN = 70  # characters; a longer tag does not push every comment aside


def command(
    targets: Annotated[list[str], typer.Argument(metavar="SOURCE...", help=access.TARGET_HELP)],
    search: Annotated[
        str, typer.Option("--search", "-s", metavar="WORDS", help="Only tags that hold all these words.")
    ] = "",
    database: access.Database = None,
    bucket: access.Bucket = None,
    org: access.Org = None,
    username: access.Username = None,
) -> None:
    """List a source's tags with their present values, in the form that the plant file takes."""
    from foulcast.commissioning.discovery import discover
    from foulcast.commissioning.snippets import about, place, toml

    discovery = discover(targets, {"database": database, "bucket": bucket, "org": org, "username": username})
    found = [tag.found for tag in discovery.tags]
    lines = [(toml(place(tag) | ({"unit": tag.unit} if tag.unit else {})), about(tag)) for tag in found]
    lines = [line for line in lines if all(word in " ".join(line).lower() for word in search.lower().split())]
    width = min(max((len(table) for table, _ in lines), default=0), WIDEST_COLUMN)
    for table, remark in lines:
        print(f"{table:{width}}  # {remark}")
    print(*discovery.notes, f"{len(lines)} of {len(discovery.tags)} tags.", sep="\n", file=sys.stderr)
