"""CLP's codes for a basis: free, basic, at upper, at lower, superbasic and fixed."""

import numpy as np

from cgl_multirow.core.arrays import AT_LOWER, AT_UPPER, BASIC, Ints

FREE_CODE, BASIC_CODE, UPPER_CODE, LOWER_CODE = range(4)
_STATUS_OF_CODE = np.array([AT_LOWER, BASIC, AT_UPPER, *[AT_LOWER] * 5], np.int8)


def status_of_codes(codes: Ints) -> Ints:
    return _STATUS_OF_CODE[codes & 7]
