"""A survey, however it is saved, gives the same numbers or a message that names the cause."""

import csv
import itertools
from pathlib import Path

import pytest
from survey_probe import Refused, ask, read

SITES = [(10.5, 20.25, 3.5), (11, -21.5, 0.004), (12.75, 22, -5)]
ROWS = [[y, x, value] for x, y, value in SITES]


def table(header, line="{x},{y},{v}"):
    rows = (line.format(k=k + 1, x=x, y=y, v=v) for k, (x, y, v) in enumerate(SITES))
    return "\n".join([header, *rows, ""])


NAMES = """
    x,y X,Y Xloc,Yloc Xlocation,Ylocation x_coord,y_coord POINT_X,POINT_Y coords.x1,coords.x2 XCOORD,YCOORD
    Easting,Northing east,north UTM_E,UTM_N utmx,utmy x(m),y[m] X_UTM33N,Y_UTM33N E,N col,row dx,dy x.km,y.km
    lon,lat long,lat Longitude,Latitude decimalLongitude,decimalLatitude LONG_DD,LAT_DD lon(°E),lat(°N)
"""


@pytest.mark.parametrize("names", NAMES.split())
def test_names_of_coordinates(names):
    x, y = names.split(",")
    survey = read(table(f"zinc,{y},{x}", "{v},{y},{x}"))
    assert (survey["rows"], survey["names"], survey["doubt"]) == (ROWS, [y, x, "zinc"], "")
    assert survey["geographic"] == ("lat" in y.lower())


@pytest.mark.parametrize(
    ("header", "line"),
    [
        *(
            (f"x,y,{name}", "{x},{y},{v}")
            for name in ["z", "depth", "N", "NO", "NO3", "east", "lat", "2020", "x_err", "well depth"]
        ),
        *(
            (f"{name},x,y,v", "{k},{x},{y},{v}")
            for name in [
                "",
                "ID",
                "No.",
                "OBJECTID",
                "fid",
                "Sample No",
                "Well #",
                "#",
                "Unnamed: 0",
                "siteid",
            ]
        ),
        ("id,x,y,depth to water (m)", "{k},{x},{y},{v}"),
        ("well,x,y,v", "#{k},{x},{y},{v}"),
        ("well x y v", "#{k} {x} {y} {v}"),
        ("x,y,well,v", "{x},{y},#{k},{v}"),
        ("x,y,v,note", '{x},{y},{v},dry; sandy | 6" pipe # 2'),
        ("x,y,v,note", "{x},{y},{v},dry, sandy"),
        ("x,y,v,note", "{x},{y},{v},10;20;30;40"),
        ("x,y,v,note", '{x},{y},{v},"'),
        ("x,y,v,note", "{x},{y},{v}"),
        (",x,,y,v", ",{x},,{y},{v}"),
        ("x y v note", "{x} {y} {v} dry and sandy"),
        ("note,x,y,v", '"a, ""b""\nc",{x},{y},{v}'),
        ("x,om,y,v,", "{x},NA,{y},{v},"),
        ("x,y,v # metres", "{x},{y},{v} # good, 1, 2"),
        ("x,y,v\n#1,2,3\n# 4,5,6", "{x},{y},{v}"),
        ("well,x,y,v\n# W0,1,2,3", "W{k},{x},{y},{v}"),
        ('"x" "y" "v"', '"{k}" {x} {y} {v}'),
        ('"x","y","v"', '"site {k}",{x},{y},{v}'),
        ("A survey\n3\nXlocation\nYlocation\nPrimary", "{x} {y} {v}"),
        ("x and y, 1993\n3 1 1 1\nEasting  m\nNorthing  m\nLead  ppm", "  {x}   {y}\t{v}"),
        ("x,y,v\nm,m,mg/kg", "{x},{y},{v}"),
        ("Survey of 12 wells, 2021\nZone,31,2\n\nx,y,v", "{x},{y},{v}"),
        ("lon,lat,v\ndegrees_east,degrees_north,K", "{x},{y},{v}"),
        ("# x y v", "{x} {y} {v}"),
        ("# lon,lat,v", "{x},{y},{v}"),
        ("x,y,v", "{x} {y} {v}"),
        ("x (m) y (m) Pb (mg / kg)", "{x} {y} {v}"),
        ("x\ty\tv", "\t{x}\t\t{y}\t{v}"),
        ("x\tom\ty\tv", "{x}\t\t{y}\t{v}"),
        ("x\uff0cy\uff0cv", "{x}\uff0c{y}\uff0c{v}"),
        ("x y v", "{x}\u00a0{y}\u00a0{v}"),
    ],
)
def test_layouts(header, line):
    survey = read(table(header, line))
    assert (survey["rows"], survey["skipped"], survey["doubt"]) == (ROWS, 0, "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_separators_and_decimal_marks(encoding):
    cells = [["Forêt", "x", "y", "Pb (µg/g)"], *(["a; b, c", *site] for site in SITES)]
    for separator, mark, end, quoting in itertools.product(",;\t| ", ".,", ["\n", "\r\n", "\r"], [0, 1]):
        with open("saved", "w", encoding=encoding, newline="") as file:
            writer = csv.writer(file, delimiter=separator, lineterminator=end, quoting=quoting)
            writer.writerows([str(cell).replace(".", mark) for cell in row] for row in cells)
        survey = read(Path("saved").read_bytes(), column="pb (µg/g)")
        assert (survey["rows"], survey["lines"]) == (ROWS, [2, 3, 4])


def test_tables_of_plain_numbers_read_as_they_do_elsewhere():
    titles = [
        "",
        "Wells\n",
        "Survey of 12 wells in 2021\n",
        "# rows then columns\n",
        "% a\n// b\n",
        "sep=;\n",
    ]
    headers = [
        "",
        "x|y|v",
        "# y|x|v",
        "V|Row|Col",
        "x pos (m)|y pos (m)|v",
        "x of well|y of well|v",
        "x|y|v\nm|m|g",
    ]
    lines = ["{x}|{y}|{v}", "{x}|{y}|{v}|", ' "{x}" | {y}|{v} # a', "'{x}'|{y}|{v}#a"]
    compared = 0
    for title, header, line, above, below, mark in itertools.product(
        titles, headers, lines, ", \t", ",; \t", ".,"
    ):
        text = table(title + header.replace("|", above), line.replace("|", below)).replace(".", mark)
        try:
            plain = read(text, as_table=True)
        except Refused:
            continue
        if plain:
            want = [[row[i] for i in plain["order"]] for row in plain["rows"]]
            assert read(text, array_order=True)["rows"] == want, text
            compared += 1
    assert compared > 500


@pytest.mark.parametrize(
    ("header", "line", "asked", "doubt"),
    [
        ("x,y,Pb (ppm),Zn", "{x},{y},{v},1", {"column": "Pb (ppm)"}, ""),
        ("x,y,Pb (ppm),Zn", "{x},{y},{v},<0.5", {"column": "pb"}, ""),
        ("x,y,Pb (ppm),Zn", "{x},{y},{v},1", {"column": "3"}, ""),
        ("x,y,2020,2021", "{x},{y},1,{v}", {"column": "2021"}, ""),
        ("x,y,id", "{x},{y},{v}", {"column": "id"}, ""),
        ("X,x,y,v", "{k},{x},{y},{v}", {"coordinates": "x,y"}, ""),
        ("a,b,v\nm,m,g", "{y},{x},{v}", {"coordinates": "B, A"}, ""),
        ("a,b,v\nm,m,g", "{y},{x},{v}", {"coordinates": "2,1"}, ""),
        ("", "{k} {x} {y} {v}", {"coordinates": "2,3", "column": "4"}, ""),
        ("", "W{k},{x},{y},{v}", {"coordinates": "2,3"}, ""),
        ("", "{x} {y} {v}", {"name": "a.XYZ"}, ""),
        (
            "",
            "{y} {x} {v}",
            {"array_order": True},
            "as y, x, value; if x comes first, give \1coordinates\2 1,2",
        ),
        ("lon,lat,Easting,Northing,v", "1,2,{x},{y},{v}", {}, '"Easting" was taken for x, and not "lon"'),
        ("x,y,east,north,v", "{x},{y},1,2,{v}", {"column": "v"}, 'and not "east"'),
        ("x,y,z,v", "{x},{y},1,{v}", {"column": "v"}, '"z" was left out'),
        ("x,y,z,v", "{x},{y},1,{v}", {"column": "v", "axes": 2}, ""),
        ("x y v", "{k} {x} {y} {v}", {}, "row numbers"),
        ("well,x,y,v\n#W0,1,2,3", "W{k},{x},{y},{v}", {}, "line 2 was taken for a comment"),
    ],
)
def test_choices_and_doubts(header, line, asked, doubt):
    survey = read(table(header, line), **asked)
    assert survey["rows"] == ROWS
    assert doubt in survey["doubt"] and bool(doubt) == bool(survey["doubt"])


def test_a_label_with_a_hash_among_others():
    survey = read("well,x,y,v\n#7,1,2,3\nW1,4,5,6\n#8,7,8,9\n# done\n")
    assert survey["lines"] == [2, 3, 4] and "line 2 was read as a row" in survey["doubt"]


def test_a_total_is_no_site():
    survey = read("well,x,y,v\nW1,1,2,3\nW2,4,5,6\nTotal,5,7,9\n")
    assert survey["lines"] == [2, 3] and "above line 4" in survey["doubt"]


def test_volumes():
    for z in ["z", "Depth (m)", "elevation", "coords.x3"]:
        assert read(f"x,y,{z},depth to water\n1,2,3,4", axes=3)["rows"] == [[3, 2, 1, 4]]
    assert read("a,b,c,d\n1,2,3,4", coordinates="a,b,c")["rows"] == [[3, 2, 1, 4]]
    assert read("1 2 3 4", "a.xyzv", axes=3)["rows"] == [[3, 2, 1, 4]]
    assert read("1 2 3 4", axes=3, array_order=True)["rows"] == [[1, 2, 3, 4]]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("gap", ["", "NA", "NaN", "n/a", "#N/A", "NULL", "missing", "-999.0"])
def test_gaps(separator, gap):
    text = f"x,y,v,c\n1,2,{gap},4\n1,2,3,{gap}\n5,6,7,8\nNA,2,3,4\n".replace(",", separator)
    survey = read(text, covariates="c", missing=-999)
    assert (survey["rows"], survey["skipped"], survey["lines"]) == ([[6, 5, 7, 8]], 3, [4])
    sites = read(text, covariates="c", missing=-999, sites_only=True)["rows"]
    assert sites == [[2, 1, None, 4], [2, 1, None, None], [6, 5, None, 8], [2, None, None, 4]]


@pytest.mark.parametrize(
    ("text", "asked", "words"),
    [
        ("", {}, "is empty"),
        ("x,y,v\n", {}, "no row of numbers"),
        ("x,y\n1,2", {}, "no column of numbers beside"),
        ("x,y,id\n1,2,3", {}, r'identifiers \("id"\).*--column'),
        ("id,x,y,a,b\n1,2,3,4,5", {}, r'\("a", "b"\); name the values with --column$'),
        ("x,y,z,v\n1,2,3,4", {}, "--column, and for a volume give --coordinates x,y,z"),
        ("X,x,y,v\n1,2,3,4", {}, 'two columns for x, "X" and "x".*--coordinates'),
        ("x,Easting,y,v\n1,2,3,4", {}, "two columns for x"),
        ("x,lat,v\n1,2,3", {}, "only one is an angle"),
        ("a,b,v\n1,2,3", {}, 'no column for x among "a", "b", "v".*--coordinates'),
        ("x,y,depth to water,v\n1,2,3,4", {"axes": 3}, "no column for z"),
        ("1,2,3", {}, "in doubt.*--coordinates 1,2"),
        ("# x first and then y\n1,2,3", {"array_order": True}, "line 1 names axes"),
        ("1,2,3", {"column": "v"}, "--column v: .* no header"),
        ("x,y,v\n1,2,3", {"column": "w"}, '--column w: .* it has "x", "y", "v"'),
        ("x,y,v\n1,2,3", {"column": "4"}, "from 1 to 3"),
        ("x,y,v\n1,2,3", {"column": "x"}, "--column x: .* is a coordinate"),
        ("x,y,v (a),v (b)\n1,2,3,4", {"column": "v"}, "several columns .* 3 or 4"),
        ("x,y,v\n1,2,3", {"coordinates": "x"}, "name 2 or 3"),
        ("x,y,v\n1,2,3", {"coordinates": "x,1"}, "twice"),
        ("x,y,v\n1,2,3", {"coordinates": "x,y", "axes": 3}, "has 3 axes"),
        ("x,y,v\n1,2,3", {"column": "v", "covariates": "v"}, "holds the values"),
        ("x,y,v\n1,2,3\n1,2,<0.5", {}, 'line 3: "<0.5" is not a number, in column "v"'),
        ("x,y,v,soil\n1,2,3,clay", {"covariates": "soil"}, 'line 2: "clay" .* "soil"'),
        ("x,y,v\n1,2,inf", {}, 'line 2: "inf"'),
        ("x,y,v\n1,2,3\n#DIV/0!,2,3", {}, 'line 3: "#DIV/0!"'),
        ("x,y,v\n1,2,NA", {"column": "v"}, 'lacks "v"'),
        ("x,y,v,w\n1,2,3,4\n1,3,4", {"column": "v"}, "line 3 has 3 cells but the header has 4"),
        ("x,y,v\n1,2,3,5\n7,2,3,5", {}, "line 2 has 4 cells .* semicolons"),
        ("x;y;v\n1,5;2.5;3", {}, "one decimal mark"),
        ("x\ty\tv\n1,250\t2\t3", {}, "decimals or thousands"),
        ("O.1 2 3\n1 2 3", {"array_order": True}, 'line 1: "O.1"'),
        (b"PK\3\4\x14\0", {}, "not a text file"),
    ],
)
def test_refusals(text, asked, words):
    with pytest.raises(Refused, match=words):
        read(text, **asked)


def test_an_array_in_memory():
    survey = ask(path="points", array=[[1, 2, 3], [4, 5, None]])
    assert (survey["rows"], survey["skipped"], survey["doubt"]) == ([[1, 2, 3]], 1, "")
    assert ask(path="points", array=[[1, 2, 3, 4, 5]], column="5", covariates="3")["rows"] == [[1, 2, 5, 3]]
    assert ask(path="points", array=[[1, 2, 3, 4]], coordinates="3,2,1")["rows"] == [[1, 2, 3, 4]]
    ask(path="at", array=[[0.1, 3]], sites_only=True, out=str(Path("out.csv").resolve()))
    assert Path("out.csv").read_text() == "y,x,mean,std\n0.1,3,1,0.1\n"


def test_many_rows():
    survey = read("id,x,y,v,note\n" + "7,181072.5,333611.25,1.022,dry\n" * 200_000)
    assert survey["count"] == 200_000


def written(text, **asked):
    out = Path("out.csv").resolve()
    sites = read(text, sites_only=True, out=str(out), **asked)["rows"]
    assert ask(path=str(out), sites_only=True)["rows"] == sites
    with out.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file, strict=True))


def test_writing_keeps_text_and_mends_numbers():
    long = "é \u2013 " * 200 + "end"
    text = f'well;x;y;Mean;input_mean;note\n#1;1,0;2,5;0,5;007;{long}\n#2;NA;\u22123;1;1D3;"a;""b""\n1,5"\n'
    assert written(text) == [
        ["well", "x", "y", "input_input_Mean", "input_mean", "note", "mean", "std"],
        ["#1", "1.0", "2.5", "0.5", "007", long, "0.3333333333", "2.5"],
        ["#2", "NA", "-3", "1", "1D3", 'a;"b"\n1,5', "NA", "-3"],
    ]


def test_writing_gives_every_column_a_name():
    assert written("W1 3 2 9", coordinates="2,3")[0] == ["field_1", "x", "y", "field_4", "mean", "std"]
    assert written('"x" "y"\n"a" 3 2') == [["", "x", "y", "mean", "std"], ["a", "3", "2", "1", "2"]]


def test_a_failed_write_leaves_nothing():
    Path("taken").mkdir()
    with pytest.raises(OSError, match="taken cannot be written"):
        read("x,y\n1,2", sites_only=True, out=str(Path("taken").resolve()))
    assert not Path("taken.partial").exists()
