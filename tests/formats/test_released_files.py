"""Fits saved by earlier releases, and under other Pythons, open whole and give the same prices."""

import json
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.files.storage import FORMAT_VERSION
from tests.formats.save import results

FOLDER = Path(__file__).parent
FILES = sorted(FOLDER.glob("*/*.nc"))


def assert_contains(found, kept):
    """Later releases may add keys, but may not change or drop one."""
    if isinstance(kept, dict):
        for key, value in kept.items():
            assert_contains(found[key], value)
    else:
        assert found == kept


def test_every_format_has_files():
    assert {int(file.parent.name) for file in FILES} == set(range(1, FORMAT_VERSION + 1))


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.name}")
def test_a_saved_fit_opens_whole_and_prices_as_it_did(file):
    kept = json.loads(file.with_suffix(".json").read_text())
    found = json.loads(json.dumps(results(calib.load(file))))
    np.testing.assert_allclose(found["prices"], kept.pop("prices"), rtol=1e-4)
    assert_contains(found, kept)
