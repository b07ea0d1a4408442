"""The arrays of a .npz file read as NumPy saved them."""

import numpy as np
import pytest
from format_probe import assert_reads, assert_refused, noise


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("shape", "dtype"), [((2, 9, 5000), ">f8"), ((2, 3, 4, 5), "i2"), ((1, 4, 5), "?")])
def test_the_only_array(tmp_path, save, order, shape, dtype):
    array = np.asarray(noise(shape, dtype), order=order)
    save(tmp_path / "a.npz", array)
    assert_reads(array, tmp_path / "a.npz")


def test_an_array_among_several(tmp_path):
    path, array = tmp_path / "a.npz", noise((1, 4, 5))
    np.savez(path, x=np.arange(5), map=array, note="text")
    assert_reads(array, f"{path}:map")
    assert_refused("holds 3 arrays; name one, as in .*a.npz:x$", path)
    assert_refused("has no array y", f"{path}:y")
    assert_refused("does not hold real numbers", f"{path}:note")
    np.savez(path, frames=array, mask=array > 9)
    assert_reads(array, path)
    assert_reads(array > 9, path, "--mask", path)


def test_a_masked_array(tmp_path):
    path, array = tmp_path / "a.npz", np.ma.masked_greater(noise((1, 4, 5), "f4"), 20)
    np.savez_compressed(path, data=array.data, mask=array.mask, fill_value=array.fill_value)
    assert_reads(array.filled(np.nan), path)
    assert_reads(array.data, f"{path}:data")
    np.savez(path, data=array.data, mask=np.ma.nomask)
    assert_reads(array.data, path)
    np.savez(path, data=array.data, mask=array.mask.T)
    assert_refused("has a mask that is not", path)
