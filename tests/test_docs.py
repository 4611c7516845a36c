"""The manual's tables match the models, and each command in it prints what is shown."""

import re

import pytest

from construct_models import CHIP_IDS
from scripts.make_docs import PAGES, rendered
from tests.paths import ROOT

pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pages
def test_is_not_stale(page):
    assert page.read_text("utf-8") == rendered(page), "run: python -m scripts.make_docs"


@pages
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("chip", CHIP_IDS)
def test_every_chip_has_a_page_and_a_lesson(chip):
    assert "<!-- generated: rules -->" in (ROOT / f"docs/{chip}.md").read_text("utf-8")
    assert "<details>" in (ROOT / f"docs/lessons/{chip}.md").read_text("utf-8")
