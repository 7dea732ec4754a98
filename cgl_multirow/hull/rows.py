"""A system of rows as the user gives it: in fractions if every number is one, else in floats."""

from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cgl_multirow.core.errors import InputError

Numbers = NDArray[Any]
"""Floats, or objects that are all ``Fraction``."""

MAX_ROWS = 6
_PLAIN_DENOMINATOR = 10**6


def numbers(name: str, values: Any, dimensions: int) -> Numbers:
    try:
        array = np.asarray(values.toarray() if sparse.issparse(values) else values)
        if array.dtype.kind in "iubU" or all(isinstance(v, Rational) for v in array.flat):
            array = exact(array)
        elif np.iscomplexobj(array) or not np.isfinite(array := array.astype(float)).all():
            raise ValueError("found NaN, an infinite or a complex number")
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(f"{name} must be an array of finite numbers ({error})") from None
    if array.ndim != dimensions:
        raise InputError(f"{name} must have {dimensions} dimension(s), not shape {array.shape}")
    return array


def exact(values: Numbers) -> Numbers:
    """Fractions. A float that a plain fraction rounds to, such as 0.1, becomes that fraction."""

    def fraction(value: Any) -> Fraction:
        if not isinstance(value, float):
            return Fraction(value.item() if isinstance(value, np.generic) else value)
        plain = Fraction(value).limit_denominator(_PLAIN_DENOMINATOR)
        return plain if float(plain) == value else Fraction(value)

    return np.array([fraction(v) for v in values.ravel().tolist()], object).reshape(values.shape)


def alike(*arrays: Numbers) -> list[Numbers]:
    """All in fractions if all are; otherwise all in floats."""
    if all(array.dtype == object for array in arrays):
        return list(arrays)
    return [array.astype(float) for array in arrays]


def checked_rows(f: Any, rays: Any) -> tuple[Numbers, Numbers]:
    f, rays = numbers("f", f, 1), numbers("rays", rays, 2)
    if not 1 <= len(f) <= MAX_ROWS:
        raise InputError(f"f must have from 1 to {MAX_ROWS} entries, not {len(f)}")
    if rays.shape[0] != len(f) or not rays.shape[1]:
        raise InputError(
            f"rays has shape {rays.shape}, but needs {len(f)} rows and a column or more"
        )
    f, rays = alike(f, rays)
    return f, rays


def cube_rows(f: Any, rays: Any, binary: bool) -> tuple[Numbers, Numbers]:
    """Rows with ``f`` in the unit cube. General integers are shifted there."""
    f, rays = checked_rows(f, rays)
    outside = (f < 0) | (f > 1)
    if binary and outside.any():
        raise InputError("f must lie in the unit cube when the variables are binary")
    if (f % 1 == 0).all():
        raise InputError("f is integral, so there is nothing to cut off")
    return np.where(outside, f % 1, f), rays


def corners(q: int) -> NDArray[np.int64]:
    """The cube's corners in Gray-code order: for two rows, the paper's anticlockwise order."""
    codes = np.arange(2**q) ^ (np.arange(2**q) >> 1)
    return (codes[:, None] >> np.arange(q)) & 1


def outward(q: int) -> NDArray[np.int64]:
    """For each corner, the signs that turn its multipliers into its face's normal, and back."""
    return 2 * corners(q) - 1
