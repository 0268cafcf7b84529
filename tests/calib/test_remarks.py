import copy
import json
import pickle

import pytest
import xarray as xr

from calib.files.storage import open_tree, save_tree
from calib.remark import Remark, ranked


@pytest.mark.parametrize("through", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_remark_is_a_string_that_keeps_its_size(through):
    remark = through(Remark("The level fell.", "level", share=-0.43))
    assert json.dumps([remark]) == '["The level fell."]'
    assert (remark.kind, remark.size()) == ("level", 0.43)


def test_a_saved_record_keeps_its_remarks(tmp_path):
    said = ["Plain.", Remark("One row is repeated.", "repeated_rows", money=50)]
    save_tree(tmp_path / "fit.nc", xr.DataTree(), "claims", {"warnings": said})
    plain, sized = open_tree(tmp_path / "fit.nc")[2]["warnings"]
    assert [plain, sized] == said
    assert (sized.kind, sized.size(total=200)) == ("repeated_rows", 0.25)


def test_money_is_weighed_against_all_the_claims():
    repeated = Remark("repeated", money=50)
    assert ranked(["unsized", repeated], total=100) == ["repeated", "unsized"]
    assert ranked([repeated, "unsized"], total=1000) == ["unsized", "repeated"]
    assert ranked([repeated, "unsized"], total=1e6) == ["unsized"]
