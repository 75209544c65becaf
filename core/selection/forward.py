"""Forward selection by orthogonal least squares (Chen, Billings and Luo, 1989), for many responses."""

from collections.abc import Iterator, Sequence

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask

# A column with less than this share of its square outside the chosen ones adds nothing to them.
_INDEPENDENT = 1e-12


def forward_gains(
    columns: Floats, responses: Floats, allowed: Mask, steps: int, given: Sequence[Indices] = ()
) -> Iterator[Floats]:
    """At each step, the squares that each column would remove from each response. The best is then taken.

    With r the residuals and p a column's part outside the chosen ones, that is (p . r)^2 / |p|^2. `columns`
    have the length one. `allowed` and the gains are indexed [response, column]; -1 marks an unusable column.
    The first steps take the `given` columns, one for each response.
    """
    pulls, lengths, each = responses.T @ columns, np.ones(allowed.shape), np.arange(len(allowed))
    # Each column's coordinates along the orthonormal directions of the chosen ones.
    along = np.zeros((steps, *allowed.shape))
    for step in range(steps):
        gains = np.where(
            allowed & (lengths > _INDEPENDENT), pulls**2 / np.maximum(lengths, _INDEPENDENT), -1.0
        )
        yield gains
        best = given[step] if step < len(given) else gains.argmax(axis=1)
        scale = np.where(gains[each, best] < 0, np.inf, np.sqrt(np.abs(lengths[each, best])))[:, None]
        inside = np.einsum("sr,src->rc", along[:step, each, best], along[:step])
        along[step] = (columns[:, best].T @ columns - inside) / scale
        pulls -= along[step] * pulls[each, best][:, None] / scale
        lengths -= along[step] ** 2
