"""The manual's examples run as typed in an empty folder and print what it shows. Links lead on."""

import re

import numpy as np
import pytest

from tests.manual import BLOCK, FUNCTIONS, PAGES, functions_page, rerun

NUMBER = re.compile(r"[-+−]?\d[\d,]*\.?\d*(?:e[-+]\d+)?")
STALE = "the manual is stale: run python -m tests.manual"


def words_and_numbers(text):
    """What the console blocks show. Rows in order of effect may swap, so words are sorted."""
    shown = "".join(body for kind, body in BLOCK.findall(text) if kind == "console")
    numbers = [float(each.replace(",", "").replace("−", "-")) for each in NUMBER.findall(shown)]
    return sorted(NUMBER.sub("0", shown).replace("─", " ").split()), numbers


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    shown, found = words_and_numbers(text), words_and_numbers(rerun(text, page.name))
    assert found[0] == shown[0], STALE
    if not re.search(r"^(\$ )?calib (fit|sensitivity|backtest)", text, re.M):
        assert found[1] == pytest.approx(shown[1], rel=0.02, abs=0.002), STALE
    elif shown[1]:
        # Another processor or library gives a fit other draws, and so other sampling noise.
        assert np.isclose(sorted(found[1]), sorted(shown[1]), rtol=0.1).mean() > 0.8, STALE


def test_the_page_of_functions_is_what_the_docstrings_say():
    assert FUNCTIONS.read_text("utf-8") == functions_page(), STALE


def test_examples_leave_a_users_own_file_alone(calib_json, tmp_path):
    (tmp_path / "contagious.toml").write_text("mine")
    found = calib_json("examples", tmp_path)
    assert "danish_fire.csv" in found["files"]
    assert "contagious.toml" in found["warnings"][0]
    assert (tmp_path / "contagious.toml").read_text() == "mine"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    def anchors(file):
        headings = re.findall(r"^#+ (.*)$", file.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}

    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([\w-]*))?\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), f"{target}#{anchor}"
