"""The qoctape command, which the package carries as a native program."""

import os
import sys

from ._native import FOLDER


def main() -> None:
    os.execv(FOLDER / "qoctape-command", ["qoctape", *sys.argv[1:]])


if __name__ == "__main__":
    main()
