"""Copies PNG pictures into a folder with 256 colours each, which makes a chart about a third of its size."""

import sys
from pathlib import Path

from PIL import Image


def main() -> None:
    *pictures, folder = map(Path, sys.argv[1:])
    for picture in pictures:
        # The default method merges rare colours, such as those of a thin line, and this one keeps them.
        small = Image.open(picture).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        small.save(folder / picture.name, optimize=True)


if __name__ == "__main__":
    main()
