"""A short seeded run of what fuzz.c does at length."""

import csv
import math
import random
from pathlib import Path

from survey_probe import Refused, read
from survey_seeds import SEEDS

PIECES = [*",;|\t \n\"'#()-.0159xyé\uff0c\u00a0", "", "", "NA", "1e999", "w" * 200]
REQUESTS = [
    {},
    {"axes": 3},
    {"column": "v"},
    {"coordinates": "1,2"},
    {"array_order": True},
    {"covariates": "3"},
]


def test_a_damaged_survey_is_read_or_refused_in_one_line():
    rng, out, accepted = random.Random(0), Path("out.csv").resolve(), 0
    for _ in range(1000):
        text, asked = rng.choice(SEEDS), rng.choice(REQUESTS)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(PIECES) + text[at + rng.randrange(3) :]
        out.unlink(missing_ok=True)
        try:
            sites = read(text, sites_only=True, out=str(out), **asked)
            with out.open(newline="", encoding="utf-8") as file:
                rows = list(csv.reader(file, strict=True))
            assert len(rows) == 1 + sites["count"] and len({len(row) for row in rows}) == 1, text
            assert all(math.isfinite(sum(row)) for row in read(text, **asked)["rows"]), text
            accepted += 1
        except Refused:
            pass
    assert accepted > 100
