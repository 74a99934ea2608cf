"""Writes a convex quadratic as a sum of squares."""

import numpy as np


def square_root(hessian: np.ndarray) -> np.ndarray:
    """Rows F with F'F equal to a positive semi-definite matrix, and only as many as its rank.

    Pivoted Cholesky: half of F is zero, which keeps the LPs made from it sparse. What it leaves
    out is itself positive semi-definite, so F'F never overstates the cost.
    """
    rest = hessian.copy()
    negligible = 1e-9 * rest.diagonal().max(initial=0.0)
    rows = []
    for _ in range(len(rest)):
        pivot = rest.diagonal().argmax()
        if rest[pivot, pivot] <= negligible:
            break
        row = rest[pivot] / np.sqrt(rest[pivot, pivot])
        rest -= np.outer(row, row)
        rest[pivot] = rest[:, pivot] = 0.0
        rows.append(row)
    return np.array(rows).reshape(len(rows), len(hessian))
