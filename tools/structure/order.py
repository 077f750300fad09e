"""The order of the tree's folders, and the exceptions to the rules."""

from pathlib import PurePosixPath

# Lowest first. A file may use its own folder and those of earlier rows, so the folders of one row
# do not use each other. "qoc" means the files directly in it; "tools/**" takes in its subfolders.
ORDER = [
    ["ad"],
    ["backends/kernels"],
    ["backends/linalg"],
    ["backends/propagate"],
    ["backends/cpu", "backends/cuda/queue"],
    ["backends/cuda/tensors"],
    ["backends/cuda/wide"],
    ["backends/cuda/resident"],
    ["backends/cuda"],
    ["backends"],
    ["ops"],
    ["qoc/files"],
    ["qoc/tables"],
    ["qoc/formats"],
    ["qoc/expr"],
    ["qoc/spec"],
    ["qoc/numerics"],
    ["qoc/pulse"],
    ["qoc/system"],
    ["qoc/costs"],
    ["qoc/objective"],
    ["qoc/output"],
    ["qoc/optimize"],
    ["qoc/compare"],
    ["qoc"],
    ["tools/include/qoctape"],
    ["tools/**", "tests/**", "examples/**"],
]
# Whatever their rows, nothing in the first uses the second.
APART = ("backends/cuda/", "backends/cpu/")
LIBRARY = ("ad/", "backends/", "ops/", "qoc/")

# These may be included from every folder of their own layer, as well as from above.
PUBLIC_HEADERS = {
    "ad/error.h",
    "ad/op.h",
    "ad/tape.h",
    "backends/backend.h",
    "backends/matrix.h",
    "ops/ops.h",
    "qoc/qoc.h",
}

# In the library, only these folders and files may use cJSON, even through a header.
JSON_FOLDERS = {"qoc/files", "qoc/spec"}
JSON_FILES = {
    "qoc/output/document.c",
    "qoc/output/parameter_files.c",
}
# A file records on the tape if it calls one of these, or anything in ops/.
RECORDING = {"ad_input", "ad_constant", "ad_use", "ad_invoke"}

# One test program links the first folder with a stand-in for CUDA's libraries, from the second.
STAND_IN = ("backends/cuda/", "tests/cuda/")
# Only tools/sanitize builds this program.
ON_REQUEST = "tests/cuda/races"
# The build joins the kernels in this file for nvcc. The stand-in's objects tell their calls.
ALL_KERNELS = "backends/cuda/kernels.cu"
# Problem.optimize gives a Result, and Result.problem a Problem, so their annotations must form a
# circle. This import is allowed under TYPE_CHECKING only.
ANNOTATION_ONLY = {("tools/python/qoctape/_result.py", "tools/python/qoctape/_problem.py")}

# No identifier or file name has one of these as a word. Comments and strings are not read.
PRIVATE_WORDS = ["journey", "watch", "glance", "fraction", "piece", "chore", "relay", "leg"]

ROWS = {folder: row for row, folders in enumerate(ORDER) for folder in folders}


def layer_of(file: str) -> str:
    return file.split("/")[0]


def folder_of(file: str) -> str | None:
    """The entry of ORDER that holds a file."""
    choices = (str(PurePosixPath(file).parent), f"{layer_of(file)}/**")
    return next((folder for folder in choices if folder in ROWS), None)
