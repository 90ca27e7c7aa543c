"""Groups from arrays with a number for each element, as XDMF and VTU have them."""

from collections.abc import Collection, Mapping

import numpy as np

from banach_gbd.frontend import Array, InputError
from discretizations.files import text

# Gmsh's elementary entities, and what VTK keeps for itself.
_NO_GROUPS = ("geom", "vtkGhost", "vtkOriginal")


def tags_among(
    arrays: Mapping[str, Array], wanted: Collection[str], count: int, notes: list[str]
) -> tuple[str, Array] | None:
    """The name and the values of the array that is `wanted`, or else of the first of integers."""
    names = [name for name in arrays if name in wanted] or [
        name
        for name, values in arrays.items()
        if values.dtype.kind in "iu"
        and values.shape[1:] in ((), (1,))
        and not any(word in name for word in _NO_GROUPS)
    ]
    if not names:
        return None
    if len(names) > 1:
        notes.append(
            f"its elements have the attributes {' and '.join(map(repr, names))}, and the groups "
            f"are taken from {names[0]!r}: choose with tags=NAME"
        )
    values = np.ravel(arrays[names[0]])
    if len(values) != count or np.any(values != np.rint(values)):
        raise InputError(f"the attribute {names[0]!r} is not one whole number for each element")
    return names[0], text.whole(values)
