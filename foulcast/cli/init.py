"""`foulcast init`."""

from pathlib import Path
from typing import Annotated

import typer

from foulcast.cli import access
from foulcast.core.errors import InputError


def command(
    targets: Annotated[
        list[str] | None, typer.Argument(metavar="[SOURCE]...", help=access.TARGET_HELP)
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: plant.toml.")] = None,
    area: Annotated[str | None, typer.Option(metavar="VALUE", help='Of each train, as "30 m2".')] = None,
    tmp_limit: Annotated[
        str | None, typer.Option(metavar="VALUE", help='Where you clean, as "35 kPa".')
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Such as Europe/Madrid.")] = None,
    database: access.Database = None,
    bucket: access.Bucket = None,
    org: access.Org = None,
    username: access.Username = None,
) -> None:
    """Write a commented plant file. Given a source or history files, propose the likely tags."""
    from foulcast.commissioning.discovery import Discovery, discover
    from foulcast.commissioning.draft import NO_TRAIN, Known, draft_plant_file
    from foulcast.config.load import parse_plant

    targets = targets or []
    if out is None and len(targets) == 1 and targets[0].endswith(".toml") and not Path(targets[0]).exists():
        out = Path(targets.pop())
    out = out or Path("plant.toml")
    if out.exists():
        raise InputError(f"{out} exists, and is left as it is. Choose another name with --out.")
    keys = {"database": database, "bucket": bucket, "org": org, "username": username}
    discovery = discover(targets, keys) if targets else Discovery()
    name = out.stem if out.stem != "plant" else out.absolute().parent.name or out.stem
    known = Known(name, timezone, area, tmp_limit)
    text = draft_plant_file(discovery, known)
    found = NO_TRAIN not in text
    plant = parse_plant(text if found else draft_plant_file(Discovery(), known), out)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, encoding="utf-8")
    for note in discovery.notes:
        print(note)
    for owner, signal, tagged in plant.inputs() if targets and found else ():
        print(f"{owner} {signal}: {tagged.channel}")
    if not found:
        print(NO_TRAIN)
    files = "" if "source" in discovery.sections else " ".join(["", *(targets or ["FILE"])])
    print(f"Wrote {out}. Put right the lines marked CHECK, then: foulcast check {out}{files}")
