"""Writes the first inputs of the fuzzer into a folder."""

import sys
from pathlib import Path

SEEDS = [
    'id,x (m),y (m),Pb (ppm),note\n1,1.5,2,3,dry; sandy\n2,4,5,NA,"a, ""b""\nc"\n',
    "Title\nwell;lon;lat;v\n-;°;°;g\n#1;1,5;2;3\nW2;4;\u22125;-999 # note\n",
    '"x" "y" "z" "v"\n"1" 1 2 3 4\n"2" 5 6 7 8\n',
    "A survey\n3\nXlocation\nYlocation\nv\n1 2 3\n4 5 6\n",
    "# Easting\tNorthing\tv\tmean\n1\t2\t3\t\n\t4\t\t5\t6\t7\n",
    "1 2 3\n4 5 6D0\n",
]

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for index, text in enumerate(SEEDS):
        for encoding in ("utf-8", "utf-16"):
            (folder / f"{index}.{encoding}").write_bytes(text.encode(encoding))
