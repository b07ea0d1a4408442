"""What a result holds, shows and saves; and reading one from disk."""

import html
import pickle
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from program import read, run
from scripts import import_here

pofield = import_here()
pytestmark = pytest.mark.filterwarnings("ignore::pofield.RunWarning")
FREE = {"size": (9, 11), "range": 4, "sweeps": 12}


def test_warnings_are_listed_and_raised_at_the_callers_line():
    with pytest.warns(pofield.RunWarning) as heard:
        result = pofield.field(**FREE, accept=False)
    assert sorted(str(warning.message) for warning in heard) == sorted(result.warnings)
    assert {warning.filename for warning in heard} == {__file__} and "With `accept` off" in repr(result)
    assert "Run it again with `sweeps` 100." in result.warnings[0]  # there is no checkpoint to resume


def test_a_result_in_memory_is_saved_with_the_report_of_a_folder():
    frames = pofield.simulate(size=(32, 32), boundary="periodic")
    result, stored = pofield.sr(frames, sweeps=30), pofield.sr(frames, sweeps=30, out="<b>out")
    pictures = [re.findall(r"data:image/png[^'\"]+", page) for page in (result.report(), stored.report())]
    assert len(pictures[0]) == len(pictures[1]) > 2 and pictures[0][0] == pictures[1][0]
    assert (
        html.unescape(re.search(r'srcdoc="([^"<]*)"></iframe>$', result._repr_html_())[1]) == result.report()
    )

    for number, original in enumerate([result, stored, *pickle.loads(pickle.dumps([result, stored]))]):
        original.save(f"saved{number}")
        again = pofield.open(f"saved{number}")
        assert again.summary == original.summary and again.arrays.keys() == original.arrays.keys()
        assert all(np.array_equal(again[name], original[name]) for name in again.arrays)
    run("report saved0")
    with pytest.raises(ValueError, match="saved0 is not empty"):
        result.save("saved0")


def test_a_stored_result_outlives_its_replacement():
    first = pofield.field(**FREE, out="out")
    expected = read("out", "mean")
    with pytest.raises(ValueError, match="`overwrite`"):
        pofield.field(**FREE, out="out")
    with pofield.field(**FREE, seed=1, out="out", overwrite=True) as second:
        assert np.array_equal(first.mean, expected) and not np.array_equal(second.mean, expected)
    with pytest.raises(ValueError, match="has been closed"):
        second["std"]


def test_a_large_array_is_read_only_where_it_is_indexed():
    run(
        "field --size 127x257 --range 9 --boundary periodic --sweeps 131 --burn-in 0 --keep-every 1 --out out"
    )
    whole = read("out", "samples")
    keys = [
        3,
        (-1, 5, 7),
        np.s_[2:9:3, ::-5, 4],
        np.s_[..., 250:],
        np.s_[7, ..., np.int32(-2)],
        np.s_[5:2],
        np.s_[9:1:-4, 3],
    ]
    tracemalloc.start()
    samples = pofield.open(Path("out")).samples
    parts = [samples[key] for key in keys]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < whole.nbytes / 8 and samples.shape == whole.shape
    for key, part in zip(keys, parts, strict=True):
        assert part.shape == whole[key].shape and np.array_equal(part, whole[key])
    assert np.array_equal(samples[[1, 0], None], whole[[1, 0], None]) and np.array_equal(
        2 * samples, 2 * whole
    )
    assert samples.max() == np.max(samples) == whole.max()
    with pytest.raises(IndexError):
        samples[131]


def test_a_damaged_or_later_result_is_refused():
    pofield.field(**FREE, out="out").close()
    summary = Path("out/summary.json")
    summary.write_text(summary.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(ValueError, match="use a later pofield"):
        pofield.open("out")
    Path("out/result.h5").write_bytes(b"junk")
    with pytest.raises(ValueError, match="result.h5 is damaged"):
        pofield.open("out")


def test_progress(capfd):
    heard = []
    pofield.field(**FREE, progress=heard.append)
    assert [it.sweep for it in heard if it.sweep] == list(range(1, 13)) and heard[
        0
    ].text == "opening the inputs"
    pofield.field(**FREE)
    assert capfd.readouterr() == ("", "")
    pofield.field(**FREE, progress=True)
    assert "setting up: building the model\n" in (said := capfd.readouterr().err) and "sweep 1/12\n" in said


def test_a_run_out_of_time_says_how_to_go_on():
    with pytest.raises(pofield.Stopped, match="before the time limit at sweep .*resume=True"):
        pofield.field(**FREE | {"sweeps": 10**8}, time_limit=0.2, out="out")
    assert Path("out/checkpoint.h5").exists()


def test_a_copy_keeps_its_values_when_the_folder_is_replaced():
    first = pofield.field(**FREE, out="out")
    pofield.field(**FREE, seed=2, out="out", overwrite=True)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(first)).mean, pofield.field(**FREE).mean)
    assert "mean" in first and dict(first).keys() == first.arrays.keys()


def test_only_fields_and_their_stacks_are_split_into_slabs():
    field = {"mean": (32, 24, 3), "prior_variance/mean": (32, 24, 3), "coverage": (32, 24)}
    stacks = {"samples": (5, 32, 24, 3), "outliers/mean": (4, 16, 12, 3)}
    whole = {"frame": (16, 12, 3), "motion_matrices": (4, 2, 2), "chains/gamma_n": (1, 9, 3)}
    for shapes, axis in (field, 0), (stacks, 1), (whole, None):
        assert {pofield._result.slab_axis(name, field | shapes) for name in shapes} == {axis}
