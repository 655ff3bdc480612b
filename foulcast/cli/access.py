"""The options with which `browse` and `init` reach a server."""

from typing import Annotated

import typer

TARGET_HELP = "An opc.tcp:// or InfluxDB URL, a plant file with a \\[source], or history files."
Database = Annotated[str | None, typer.Option(metavar="NAME", help="The database in InfluxDB 1 or 3.")]
Bucket = Annotated[
    str | None, typer.Option(metavar="NAME", help="The bucket in InfluxDB 2. Put a token in FOULCAST_TOKEN.")
]
Org = Annotated[str | None, typer.Option(metavar="NAME", help="The organisation in InfluxDB 2.")]
Username = Annotated[str | None, typer.Option(metavar="NAME", help="Put its password in FOULCAST_PASSWORD.")]
