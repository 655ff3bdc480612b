import re
import typing
from pathlib import Path

import pytest

from docs import results_page
from foulcast.cli.main import COMMANDS
from foulcast.config.fields import Section
from foulcast.config.load import parse_plant
from foulcast.config.plant import Plant
from foulcast.config.signals import Constant

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)


def sections(kind):
    """Every section class that an annotation leads to."""
    if isinstance(kind, type) and issubclass(kind, Section):
        return {kind}.union(*(sections(field.annotation) for field in kind.model_fields.values()))
    return set().union(*map(sections, typing.get_args(kind)))


def test_the_results_page_is_current():
    assert results_page.PAGE.read_text(encoding="utf-8") == results_page.page(), (
        "run python -m docs.results_page"
    )


def test_every_key_of_the_plant_file_is_documented():
    known = sections(Plant) - {Constant}
    keys = {field.alias or name for section in known for name, field in section.model_fields.items()}
    assert len(keys) > 60
    assert sorted(key for key in keys if not re.search(rf"[`\[.]{key}[`\]]|\b{key} = ", TEXT)) == []


def test_every_key_that_the_plant_file_page_lists_exists():
    page = (ROOT / "docs" / "plant-file.md").read_text(encoding="utf-8").split("## Editing")[0]
    listed = {
        key for cell in re.findall(r"^\| (`[^|]*)\|", page, re.M) for key in re.findall(r"`(\w+)`", cell)
    }
    assert listed - {name for section in sections(Plant) for name in section.model_fields} == set()
    assert parse_plant(re.search(r"```toml\n(.*?)```", page, re.S)[1]).trains[0].name == "T1"


def test_every_command_is_documented():
    assert [name for name in COMMANDS if f"foulcast {name}" not in TEXT] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
