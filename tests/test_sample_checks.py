"""The checks of samples have the power that they claim. Each case is missed once in fifty seeds."""

import numpy as np
import pytest
from sample_checks import stretch_test

import fptdist as fd


@pytest.mark.parametrize("drift", [1, 4, 30])
@pytest.mark.parametrize("stretch", [0.99, 1.01])
def test_a_stretch_of_one_percent_is_caught(drift, stretch):
    test = stretch_test(fd.WienerFPT(drift=drift, level=1))
    samples = np.random.default_rng(0).wald(1 / drift, 1, test.size())
    test.check(samples)
    with pytest.raises(AssertionError):
        test.check(stretch * samples)
