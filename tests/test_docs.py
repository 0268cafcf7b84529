"""The manual's examples run as typed in an empty folder and print what it shows. Links lead on."""

import re

import numpy as np
import pytest

from tests.manual import BLOCK, FUNCTIONS, PAGES, functions_page, rerun

NUMBER = re.compile(r"[-+−]?\d[\d,]*\.?\d*(?:e[-+]\d+)?")
STALE = "the manual is stale: run python -m tests.manual"


def value(text):
    return float(text.replace(",", "").replace("−", "-"))


def rows_shown(text):
    """Each table row and paragraph of the console blocks: its words, its text, and its header.

    Rows in order of effect may swap, so each block's are sorted by their words.
    """
    rows = []
    for body in (body for kind, body in BLOCK.findall(text) if kind == "console"):
        own, header = [], ""
        for part in re.split(r"\n(?=[ \n$])", body):
            if "─" in part:
                header = own[-1][1]
            elif part.strip():
                row = " ".join(part.split())
                own.append((NUMBER.sub("0", row), row, header if part[0] == " " else ""))
        rows += sorted(own, key=lambda row: row[0])
    return rows


def sampling_noise(row, header):
    """How far each number may move, as another processor or library gives a fit other draws."""
    found = list(NUMBER.finditer(row))
    allowed = 0.1 * np.abs([value(each[0]) for each in found])
    allowed += [2.0 * row.startswith("%", each.end()) for each in found]
    table = re.match(r"(mean sd|maximum se) 5% 95%( ESS R-hat)?$", header)
    if table and len(found) >= 4:  # The next table's own header has fewer.
        first = -6 if table[2] and len(found) >= 6 else -4
        allowed[first:][:4] = 0.4 * value(found[first + 1][0])
        if first == -6:
            allowed[-2:] = 4 * allowed[-2], 0.01
    elif "behind" in header:
        allowed = 1.0 + 5.0 * np.array([row.startswith("%", each.end()) for each in found])
    elif "Pareto k" in row:
        allowed = 5 * allowed + 0.4
    return allowed


def assert_same_output(found, shown, fitted):
    found, shown = rows_shown(found), rows_shown(shown)
    assert [row[0] for row in found] == [row[0] for row in shown], STALE
    for (_, now, _), (_, then, header) in zip(found, shown, strict=True):
        new, old = (np.array([value(each) for each in NUMBER.findall(x)]) for x in (now, then))
        allowed = sampling_noise(then, header) if fitted else np.maximum(0.02 * abs(old), 0.002)
        assert (abs(new - old) <= allowed).all(), f"{then!r} is now {now!r}: {STALE}"


def test_each_number_is_compared_in_its_place():
    page = "```console\n   mean sd 5% 95%\n ──\n rate {} 2 27 33\n decay {} 9 75 105\n```"
    assert_same_output(page.format(30.5, 88), page.format(30, 90), fitted=True)
    for wrong in ((90, 30), (31.5, 90)):
        with pytest.raises(AssertionError, match="is now"):
            assert_same_output(page.format(*wrong), page.format(30, 90), fitted=True)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    fitted = re.search(r"^(\$ )?calib (fit|sensitivity|backtest)", text, re.M)
    assert_same_output(rerun(text, page.name), text, bool(fitted))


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
