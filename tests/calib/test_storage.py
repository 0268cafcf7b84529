import errno
import pathlib

import h5py
import numpy as np
import pytest
import xarray as xr

import calib
from calib.files.atomic import atomic_path, check_writable
from calib.files.storage import open_tree, save_tree

VALUES = np.linspace(1, 2, 400)


@pytest.fixture
def tree():
    posterior = xr.Dataset({"decay": ("draw", VALUES)}, attrs={"tuned": True, "options": {"a": 1}})
    return xr.DataTree.from_dict({"posterior": posterior})


@pytest.fixture
def saved(tmp_path, tree):
    save_tree(tmp_path / "fit.nc", tree, "claims", {"seed": 3, "name": "<é>"})
    return tmp_path / "fit.nc"


def test_a_tree_comes_back_with_its_record_and_the_library_versions(saved):
    tree, kind, record = open_tree(saved)
    assert (kind, record) == ("claims", {"seed": 3, "name": "<é>"})
    np.testing.assert_array_equal(tree["posterior"]["decay"], VALUES)
    assert np.__version__ in tree.attrs["claimcalib_versions"]


def test_a_file_cut_short_is_refused(saved):
    saved.write_bytes(saved.read_bytes()[:3000])
    with pytest.raises(calib.InputError, match="damaged"):
        calib.load(saved)


def test_one_flipped_bit_in_the_draws_is_noticed(saved):
    content = bytearray(saved.read_bytes())
    content[content.index(VALUES.tobytes()) + 805] ^= 1
    saved.write_bytes(content)
    with pytest.raises(calib.InputError, match="damaged"):
        calib.load(saved)


def test_newer_and_foreign_files_are_told_apart(saved, tmp_path, tree):
    with h5py.File(saved, "r+") as file:
        file.attrs["claimcalib_format"] = 99
    with pytest.raises(calib.InputError, match="newer claimcalib"):
        calib.load(saved)
    xr.Dataset({"rain": ("day", VALUES)}).to_netcdf(tmp_path / "rain.nc", engine="h5netcdf")
    with pytest.raises(calib.InputError, match="not a fit saved by claimcalib"):
        calib.load(tmp_path / "rain.nc")


def test_a_full_disk_leaves_the_earlier_file_whole(saved, tree, monkeypatch):
    before = saved.read_bytes()

    def fill_the_disk(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pathlib.Path, "write_bytes", fill_the_disk)
    with pytest.raises(calib.InputError, match="No space left"):
        save_tree(saved, tree, "claims", {})
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_an_interruption_leaves_the_earlier_file_whole(saved):
    before = saved.read_bytes()
    with pytest.raises(KeyboardInterrupt), atomic_path(saved) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_paths_that_cannot_or_must_not_be_written_are_refused(saved, tmp_path):
    with pytest.raises(calib.InputError, match="does not exist"):
        check_writable(tmp_path / "missing" / "fit.nc")
    with pytest.raises(calib.InputError, match="folder"):
        check_writable(tmp_path)
    with pytest.raises(calib.InputError, match="overwrite the input"):
        check_writable(saved, saved)


def test_a_read_only_file_is_not_replaced(saved, tree):
    before = saved.read_bytes()
    saved.chmod(0o444)
    with pytest.raises(calib.InputError, match="read-only"):
        save_tree(saved, tree, "claims", {})
    assert saved.read_bytes() == before
