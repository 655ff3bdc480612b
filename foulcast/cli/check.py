"""`foulcast check`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from foulcast.core.errors import InputError

SUBJECT_WIDTH = 20
_NOT_READINGS = ("plant file", "source", "alerts")  # subjects whose warnings cast no doubt on the signals


def command(
    plant_file: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="History to try in place of the source.")
    ] = None,
    notify: Annotated[bool, typer.Option("--notify", help="Send a test message to each alert URL.")] = False,
) -> None:
    """Try the source, every signal, every sink and the store. Nothing is written to the PLC."""
    from foulcast.commissioning.findings import Verdict
    from foulcast.commissioning.snippets import comment
    from foulcast.commissioning.trial import try_plant
    from foulcast.config.load import load_plant

    plant, counts, doubts = load_plant(plant_file), Counter[Verdict](), 0
    try:
        for finding in try_plant(plant, plant_file, files or [], notify):
            counts[finding.verdict] += 1
            doubts += finding.verdict is Verdict.WARNING and finding.subject not in _NOT_READINGS
            print(
                f"{finding.verdict:8} {finding.subject:{SUBJECT_WIDTH}} {comment(finding.text)}", flush=True
            )
    except InputError as error:
        raise InputError(f"{plant_file}: {error}") from None
    if problems := counts[Verdict.WRONG] + counts[Verdict.FAILED]:
        print(f"\n{problems} to put right.")
        raise typer.Exit(2 if counts[Verdict.WRONG] else 1)
    outcome = "Nothing is wrong." + " Read the warnings." * bool(counts[Verdict.WARNING])
    if doubts:
        outcome = "The readings are in doubt: look into the warnings before you rely on them."
    following = f"run {plant_file}" if plant.source and not files else f"replay {plant_file} FILE --out DIR"
    print(f"\n{outcome} Next: foulcast {following}")
