"""Tables as people save them give the clean file's numbers, or a message that names the line."""

import shutil
import subprocess

import pytest
from format_probe import Probe, Refused, shared

SHIFTS = [0.5, -1.25, 2, 3e-3]  # row, column; row, column


def ask(tmp_path, text, verb, *words):
    path = tmp_path / "table.txt"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return shared().ask(verb, path, *words)


@pytest.mark.parametrize(
    "text",
    [
        "0.5 -1.25\n2 3e-3\n",
        "  .5 \t -1.25\n\n\n+2.   0.003",
        "0.5,-1.25\r\n2, 0.003\r\n",
        "0.5;-1.25;\r2;0.003;\r;;\r",
        "0.5|-1.25\r\r\n2|3.0D-03\r\r\n\x1a",
        "0,5;-1,25\n2;0,003\n",
        "0,5 -1,25\n2 0,003\n",
        "0,5\t-1,25\n2\t3,0E-3\n",
        '"0,5","-1,25"\n"2","0,003"\n',
        "0.5\u00a0\u22121.25\n2\u00a00.003\n",
        "dx,dy\n-1.25,0.5\n0.003,2\n",
        "DY DX\n0.5 -1.25\n2 0.003\n",
        "dx,dy\n-1.25 0.5\n0.003 2\n",
        "# dx dy\n-1.25 0.5\n0.003 2\n",
        "sep=;\nx shift (px);y shift (px)\n-1,25;0,5\n0,003;2\n",
        "X shift [px]\tY shift [px]\n-1.25\t0.5\n0.003\t2\n",
        "colShift,rowShift\npx,px\n-1.25,0.5\n0.003,2\n",
        "Drift of run 7, 2 frames\n\nshift_x,shift_y\n% first\n-1.25,0.5 # good\n// second\n0.003,2\n",
        "Measured shifts\n0.5 -1.25\n2 0.003\n",
        "# one row per line, as row then column\n0.5 -1.25\n2 0.003\n",
        ",dx,dy,score\n0,-1.25,0.5,0.9\n1,0.003,2,0.8\n",
        "\tdx\tdy\n0\t-1.25\t0.5\n1\t0.003\t2\n",
        "\tdx\tdy\n\t-1.25\t0.5\n\t0.003\t2\n",
        ",,\n,dx,dy\n,-1.25,0.5\n,0.003,2\n",
        "dx,,dy,\n-1.25,,0.5,\n0.003,,2,\n",
        "file,dx,dy,note\nf2.png,-1.25,0.5,a little out of focus\nf10.png,0.003,2,\n",
        'dx\tdy\tnote\n-1.25\t0.5\tthin cloud, low\n0.003\t2\t"no. #2; fine"\n',
    ],
)
def test_ways_to_write_the_same_shifts(tmp_path, text):
    assert ask(tmp_path, text, "shifts", 2, 2) == SHIFTS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    text = "Décalages\r\n\r\nx;y;Durée\r\n1,5;2;3\r\n#\r\n4;5;6\r\n".encode(encoding)
    want = {"names": ["x", "y", "durée"], "rows": [[1.5, 2, 3], [4, 5, 6]], "lines": [4, 6]}
    assert ask(tmp_path, text, "table", 0) == want


def test_the_expected_count_settles_a_comma(tmp_path):
    assert ask(tmp_path, "1,5\n2,25\n", "table", 1)["rows"] == [[1.5], [2.25]]
    assert ask(tmp_path, "1,5\n2,25\n", "table", 2)["rows"] == [[1, 5], [2, 25]]


def test_three_axes(tmp_path):
    assert ask(tmp_path, "1 2 3", "shifts", 1, 3) == [1, 2, 3]
    assert ask(tmp_path, "dx dz dy\n1 2 3", "shifts", 1, 3) == [2, 3, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("dx,dy\n", "no row of numbers"),
        ("1 2\n", "has 1 row but there are 2 frames"),
        ("1 2 3\n4 5 6\n", "line 1 has 3 numbers"),
        ("1 2\n\n3\n", "line 3 has 1 number but another line has 2"),
        ("0,5,1,5\n2,3\n", "line 2 has 2 numbers .* semicolons"),
        ("dx,dy\n0,5,1,5\n2,5,3,5\n", "line 1 names axes"),
        ("# x shift then y shift\n1 2\n3 4\n", "line 1 names axes"),
        ("1 2\n3 4x\n", 'line 2: "4x" is not a number'),
        ("O.1 2\n1 2\n3 4\n", 'line 1: "O.1" is not a number'),
        ("1 2 taken by hand\n1 2\n3 4\n", 'line 1: "taken" is not a number'),
        ("1 nan\n3 4\n", 'line 1: "nan"'),
        ("1 1e999\n3 4\n", 'line 1: "1e999"'),
        ("1 2\n0x10 4\n", 'line 2: "0x10"'),
        ("dx,dy\n#N/A,2\n1,2\n3,4\n", 'line 2: "#N/A"'),
        ("1;2\n#DIV/0!;2\n3;4\n", 'line 2: "#DIV/0!"'),
        ("1,2\n,4\n", "line 2: column 1 is empty"),
        ("1,5;2\n3.5;4\n", '"3.5" on line 2 and "1,5" on line 1'),
        ("1\t2\n1,250\t4\n", 'line 2: the comma in "1,250" could mark decimals or thousands'),
        ("dx,weight\n1,2\n3,4\n", "no column for y"),
        ("x,y,dx,dy\n1,2,3,4\n1,2,3,4\n", 'two columns for one axis, "x" and "dx"'),
        ("k,t,dx,dy\n1,2,3 px,4 px\n2,3,5 px,6 px\n", 'no plain numbers under "dx"'),
        ("frame,dx,dy\n2,1,2\n1,3,4\n", "line 3 is out of order"),
        ("file,dx,dy\nf10.png,1,2\nf2.png,3,4\n", "line 3 is out of order"),
        (b"PK\3\4\x14\0", "not a text file"),
        ("1 2\n3 4\n".encode("utf-16")[:-1], "not sound UTF-16"),
    ],
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(Refused, match="table.txt.*" + words):
        ask(tmp_path, text, "shifts", 2, 2)


def test_the_locale_changes_nothing(tmp_path):
    """The locale is made here, with a decimal comma, since few machines have one installed."""
    if not shutil.which("localedef"):
        pytest.skip("no localedef")
    characters = "".join(f"<U{code:04X}> /x{code:02x}\n" for code in range(128))
    (tmp_path / "map").write_text(
        f"<code_set_name> ASCII\n<escape_char> /\nCHARMAP\n{characters}END CHARMAP\n"
    )
    numeric = 'LC_NUMERIC\ndecimal_point ","\nthousands_sep "."\ngrouping 3\nEND LC_NUMERIC\n'
    subprocess.run(
        ["localedef", "-c", "-f", "./map", "./comma"],
        input=numeric.encode(),
        cwd=tmp_path,
        capture_output=True,
    )
    assert (tmp_path / "comma/LC_NUMERIC").exists()
    (tmp_path / "shifts.txt").write_text("0.5 -1.25\n2 3e-3\n")
    probe = Probe(LOCPATH=str(tmp_path), LC_NUMERIC="comma", LC_ALL="", LANG="C")
    assert probe.ask("point") == ","
    assert probe.ask("shifts", tmp_path / "shifts.txt", 2, 2) == SHIFTS
    probe.close()
