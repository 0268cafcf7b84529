import copy
import json
import pickle
from dataclasses import replace

import pytest

import calib
from calib.cli.printing import Brief, print_briefly
from calib.remark import Remark, ranked
from calib.wording import figure


@pytest.mark.parametrize("through", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_remark_is_a_string_that_keeps_its_size(through):
    remark = through(Remark("The level fell.", "level", share=-0.43))
    assert json.dumps([remark]) == '["The level fell."]'
    assert (remark.kind, remark.size()) == ("level", 0.43)


def test_a_saved_fit_keeps_its_remarks(tmp_path):
    said = ["Plain.", Remark("One row is repeated.", "repeated_rows", money=50)]
    claims = replace(calib.datasets.danish_fire(threshold=20), warnings=tuple(said))
    fit = calib.fit(claims, model="poisson", method="mle", draws=20, progress=False)
    fit.save(tmp_path / "fit.nc")
    plain, sized = calib.price(tmp_path / "fit.nc").warnings[:2]
    assert [plain, sized] == said
    assert (sized.kind, sized.size(total=200)) == ("repeated_rows", 0.25)


def test_money_is_weighed_against_all_the_claims():
    repeated = Remark("repeated", money=50)
    assert ranked(["unsized", repeated], total=100) == ["repeated", "unsized"]
    assert ranked([repeated, "unsized"], total=1000) == ["unsized", "repeated"]
    assert ranked([repeated, "unsized"], total=1e6) == ["unsized"]


def test_a_brief_result_shows_the_largest_remarks_with_their_sizes(capsys):
    warnings = [Remark("Tiny.", money=1), "Unsized.", Remark("Large.", share=-0.5)]
    warnings.append(Remark("The level fell.", "level", share=0.25))
    print_briefly(["The table"], ["A note."], warnings, Brief(total=1000, most=3))
    out, err = capsys.readouterr()
    assert err.splitlines() == [
        "Warning: The level fell. [could move the price 25%]",
        "Warning: Large. [could move the price 50%]",
        "Warning: Unsized.",
    ]
    assert out.splitlines() == [
        "The table",
        "--verbose prints everything, with 1 more warning and 1 more note.",
    ]


def test_a_fit_keeps_to_a_screen_and_loses_nothing(calib_run, calib_json, reference):
    command = "fit", reference / "dates.csv", "--model", "hawkes", "--method", "mle", "--draws", 20
    brief, full = calib_run(*command), calib_run(*command, "--verbose")
    assert len((brief.out + brief.err).splitlines()) <= 45
    said = calib_json(*command)
    assert all(note in " ".join(full.out.split()) for note in said["notes"])


def test_a_fit_displays_as_a_table():
    claims = replace(calib.datasets.danish_fire(threshold=20), warnings=("<b>Mine</b>",))
    fit = calib.fit(claims, model="poisson", method="mle", draws=20, progress=False)
    page = fit._repr_html_()
    assert f"<td>baseline</td><td>{figure(fit.parameters['baseline'].mean)}</td>" in page
    assert "&lt;b&gt;Mine" in page
