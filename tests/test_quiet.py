import warnings

import pytest

from polyopt_mcn.quiet import ignoring_warnings


def test_blocks_that_overlap_as_in_two_threads_leave_the_filters_as_they_were():
    warnings.simplefilter("error")
    before = list(warnings.filters)
    first, second = ignoring_warnings(UserWarning), ignoring_warnings(RuntimeWarning, "over")
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    warnings.warn("overflow", RuntimeWarning, stacklevel=1)
    with pytest.raises(UserWarning):
        warnings.warn("overflow", stacklevel=1)
    second.__exit__(None, None, None)
    assert warnings.filters == before
