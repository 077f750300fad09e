"""Runs parts of the benchmark, and prints their tables as Markdown."""

import argparse
import os
import shutil

from . import showcases, studies
from .cases import OUT
from .compare import PLANS, compare
from .continuous import continuous
from .formulas import formulas
from .peers import PEERS
from .scaling import scaling

PARTS = {
    part.__name__: part
    for part in (
        continuous,
        studies.kernels,
        studies.overheads,
        formulas,
        studies.growth,
        studies.ranks,
        scaling,
        showcases.showcases,
        showcases.binding,
    )
}


def main() -> None:
    cores = sorted(os.sched_getaffinity(0))
    parser = argparse.ArgumentParser(prog="tools/bench", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"default: all of peers, {', '.join(PARTS)}")
    parser.add_argument("--threads", type=int, default=len(cores))
    parser.add_argument("--case", action="append", default=[], choices=PLANS, help="for peers")
    parser.add_argument("--peer", action="append", default=[], choices=PEERS, help="for peers")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {"peers", *PARTS}:
        parser.error(f"unknown parts: {', '.join(unknown)}")
    # JAX has no setting for its threads, so every tool is held to the same cores.
    os.sched_setaffinity(0, cores[: arguments.threads])
    os.environ.update(OPENBLAS_NUM_THREADS=str(arguments.threads), JAX_PLATFORMS="cpu")
    shutil.rmtree(OUT / "runs", ignore_errors=True)
    (OUT / "runs").mkdir(parents=True)
    for part in arguments.parts or ["peers", *PARTS]:
        if part == "peers":
            compare(arguments.threads, arguments.case, arguments.peer)
        else:
            PARTS[part](arguments.threads)


if __name__ == "__main__":
    main()
