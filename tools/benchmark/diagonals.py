"""A problem's operators as their few diagonals, for a peer that forms no matrices."""

from typing import Any

import numpy as np
import qutip

from .cases import Document


def members_of(document: Document) -> tuple[list[Document], list[float]]:
    """Each member of the ensemble as a problem of its own, and their weights."""
    alone = {key: value for key, value in document.items() if key != "ensemble"}
    items = document.get("ensemble", [{}])
    return [
        alone | {"constants": alone.get("constants", {}) | item.get("constants", {})}
        for item in items
    ], [item.get("weight", 1) for item in items]


def generators_of(operators: dict[str, Any]) -> list[Any]:
    """The drift and the controls. With losses, they are i times Liouvillians."""
    parts = [operators["drift"], *operators["controls"]]
    if operators["collapse"]:
        parts = [
            1j * qutip.liouvillian(h, operators["collapse"] if k == 0 else [])
            for k, h in enumerate(parts)
        ]
    return [h.to("csr").data_as("csr_matrix").tocoo() for h in parts]


def as_diagonals(members: list[dict[str, Any]]) -> dict[str, Any]:
    """`diagonals[member, part, k, row]` is the entry in column `row + offsets[k]`."""
    generators = [generators_of(member) for member in members]
    offsets = np.unique(
        np.concatenate([[0], *(h.col - h.row for parts in generators for h in parts)])
    )
    size = generators[0][0].shape[0]
    diagonals = np.zeros((len(members), len(generators[0]), len(offsets), size), complex)
    for member, part in np.ndindex(diagonals.shape[:2]):
        h = generators[member][part]
        diagonals[member, part, np.searchsorted(offsets, h.col - h.row), h.row] = h.data
    first = members[0]
    lossy = bool(first["collapse"])
    states = {
        key: np.array([(s.proj() if lossy else s).full().ravel("F") for s in first[key]])
        for key in ("initial", "target")
    }
    return {"offsets": offsets, "diagonals": diagonals, "lossy": lossy, "dt": first["dt"], **states}
