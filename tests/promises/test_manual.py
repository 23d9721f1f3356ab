import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from labctl.config import Protocol, Rig
from labctl.config.fields import keys_at

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def every_key(model: type[BaseModel], path=()):
    keys = keys_at(model, path)
    for key in keys:
        yield key
        if keys_at(model, (*path, key)) != keys:
            yield from every_key(model, (*path, key))


@pytest.mark.parametrize("model", [Rig, Protocol])
def test_every_key_is_in_the_manual(model):
    text = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("rig.md", "protocol.md"))
    assert not {key for key in every_key(model) if not re.search(rf"\b{key}\b", text)}
