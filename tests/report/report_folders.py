"""Output folders made by hand, and the pages that pofield report draws from them."""

import base64
import io
import json
import re
from pathlib import Path

import h5py
import numpy as np
from PIL import Image
from program import run

MARKUP = "<script>document.title='x'</script><img src=x onerror=\"y\">&amp;"


def write(arrays, settings=None, **summary):
    Path("out").mkdir(exist_ok=True)
    with h5py.File("out/result.h5", "w") as file:
        file.attrs.update({"format_version": 1, "command": "made", "channels": 1} | (settings or {}))
        for name, values in arrays.items():
            file[name] = values
    Path("out/summary.json").write_text(json.dumps({"format_version": 1, "warnings": []} | summary))


def field(mean, std=1.0, group=""):
    return {f"{group}/mean": mean, f"{group}/std": np.broadcast_to(std, np.shape(mean))}


def figures_of(chains, burn_in=0):
    """A parameter's entry in summary.json."""
    kept = chains[:, burn_in:]
    mean = kept.mean((0, 1))
    figures = {"mean": mean, "sd": kept.std((0, 1)), "ess": 0 * mean + 123, "rhat": 0 * mean + 1.004}
    return {name: values.tolist() for name, values in figures.items()}


def redraw():
    run("report out")
    return Path("out/report.html").read_text(encoding="utf-8")


def figure(page, caption):
    """The markup of the first figure with that caption."""
    found = re.search(f"<figcaption>{re.escape(caption)}</figcaption>.*?</figure>", page, re.S)
    assert found, re.findall("<figcaption>(.*?)<", page)
    return found[0]


def picture(markup):
    return Image.open(io.BytesIO(base64.b64decode(re.search("base64,([^']*)", markup)[1], validate=True)))


def greys(image):
    return np.asarray(image.convert("RGB"))[..., 0].astype(float)


def ruler(markup, axis):
    """From a share of the way right or down to a value, as a reader would get it from the ticks."""
    ticks = re.findall(f"<svg {axis}='([-0-9.]+)%'[^>]*>.*?<text[^>]*>(.*?)<", markup)
    shares, values = np.array(
        [[float(share) / 100, float(label.replace("−", "-"))] for share, label in ticks]
    ).T
    return np.poly1d(np.polyfit(shares, values, 1))


def paths(markup, classes):
    """The points of each such path, in the units of the plot's axes."""
    plot = markup.split("class='bar'")[0]
    found = re.findall(f"<path class='{classes}' d='(.*?)'", plot)
    points = [np.array(d.replace("M", " ").split(), float).reshape(-1, 2) / 4000 for d in found]
    return [(ruler(plot, "x")(p[:, 0]), ruler(plot, "y")(p[:, 1])) for p in points]
