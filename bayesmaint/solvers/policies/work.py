"""The unit in which these solvers spend their work limit: one arithmetic operation on one number of an array.

That takes about a nanosecond. The counts need only be rough, but they must depend on nothing but the problem.

So ``spend(6 * table.size + 15 * work.CALL)`` says that a step takes about as long as 6 operations on each number of
the table, and 15 calls to numpy. Such factors are estimates. They decide when a search stops, and no cost or bound
is worked out from them.
"""

CALL = 2500
"""What one call to numpy costs, beside its arithmetic."""
_PRODUCT_SPEED = 12
"""A matrix product does so many multiplications in the time of one plain operation."""


def product(rows: int, inner: int, columns: int) -> float:
    """Return the work of multiplying ``[rows, inner]`` by ``[inner, columns]``, and of reading the result once."""
    return rows * inner * columns / _PRODUCT_SPEED + (rows + columns) * inner + rows * columns + CALL
