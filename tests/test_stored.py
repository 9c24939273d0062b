"""What was stored in an earlier format still opens."""

import pickle
from pathlib import Path

from numpy.testing import assert_allclose


def test_format_1():
    stored = pickle.loads((Path(__file__).parent / "data" / "format-1.pickle").read_bytes())
    for dist, probability in stored["laws"]:
        assert_allclose(dist.cdf(1.0), probability, atol=1e-7)
    result, params = stored["fit"]
    assert result.params == params and result.summary()
