"""NumPy's functions of a Var, as ops. Importing a module here enters its functions in the table."""

from . import entrywise, fourier, indexing, joining, linalg, products, reductions, shapes

__all__ = [
    "entrywise",
    "fourier",
    "indexing",
    "joining",
    "linalg",
    "products",
    "reductions",
    "shapes",
]
