"""Whether a field was fitted whole."""

import math
from collections.abc import Iterator

from blade.core.checks.context import Context, listed
from blade.core.likelihood.fields.likelihood import FieldLikelihood
from blade.core.results.documents import ModelWarning
from blade.core.results.formatting import percent


def extent_warnings(context: Context) -> Iterator[ModelWarning]:
    """One note for all the fields that were cut down to their most active part. It describes the largest."""
    fields = (each for each in context.fit.likelihoods if isinstance(each, FieldLikelihood))
    if not (cut := [each for each in fields if each.patch.samples < math.prod(each.patch.field.shape)]):
        return
    patch = max((each.patch for each in cut), key=lambda own: math.prod(own.field.shape))
    axes = zip(("t", *patch.system.space), patch.splines, patch.field.shape, strict=True)
    spans = [
        f"{name} from {spline.grid[0]:.6g} to {spline.grid[-1]:.6g}"
        for name, spline, length in axes
        if len(spline.grid) < length
    ]
    yield ModelWarning(
        code="partial_field",
        message="A field has more detail than one fit can hold, so only its most active part was used: "
        f"{listed(spans)}, which is {percent(patch.samples / math.prod(patch.field.shape))} of the samples. "
        "The equations are untested on the rest. To test them there, fit that part on its own.",
        severity="note",
        measurements=context.ids_of(each.measurement for each in cut),
    )
