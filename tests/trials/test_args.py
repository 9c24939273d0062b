"""`args` must give each trial what a model written for that trial alone gives."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fptdist as fd
from fptdist._time_dependent.model.straight_line import straight_line


def leaky(x, v):
    return v - 2 * x


def lower(t, b):
    return -b * np.exp(-t)


def upper(t, b):
    return b * np.exp(-t)


def test_conditions_match_a_galerkin_solution():
    # From a separate Legendre–Galerkin solver, on two grids.
    args = {"v": [0.5, 1.5, -1.0], "b": [1.0, 1.3, 0.8]}
    dist = pickle.loads(pickle.dumps(fd.IntervalExit(leaky, 0, lower, upper, args=args)))
    expected = [1.0717036990433142, 0.5330493655934304, 0.39605551683641804]
    assert_allclose(dist.at_upper.pdf([0.4, 0.9, 0.2]), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "drift",
    [
        lambda v, x: v - 2 * x,
        lambda x, *, v: v - 2 * x,
        lambda x, v=7, leak=2: v - leak * x,
        lambda x, v: v - 2 * x if v > 0 else -(2 * x - v),
        np.vectorize(lambda x, v: 0 if v == 2 * x else v - 2 * x),
    ],
)
def test_a_function_gets_what_it_names(drift):
    v = np.array([[0.5], [-1.0]])
    dist = fd.IntervalExit(drift, [0, 0.1, 0.2], -1, 1, args={"v": v})
    same = fd.IntervalExit(fd.LinearDrift(v, -2), [0, 0.1, 0.2], -1, 1)
    assert_allclose(dist.at_upper.hit_probability, same.at_upper.hit_probability, rtol=1e-9)


def test_time_may_come_first_and_breaks_may_differ_by_trial():
    def pulse(t, onset, x):
        return 1e5 * (onset < t) * (t < onset + 1e-5) + 0 * x

    onsets = np.array([0.3, 0.6])
    dist = fd.DiffusionFPT(
        pulse, 0, 5, args={"onset": onsets}, breaks=lambda onset: [onset, onset + 1e-5]
    )
    # No path is near the level yet, so the pulse only brings it nearer by 1.
    assert_allclose(dist.cdf(9), fd.WienerFPT(drift=0, level=4).cdf(9), rtol=1e-6)


@pytest.mark.parametrize("labels", [[2, 0, 2], [True, False, True], ["hard", "easy", "hard"]])
def test_labels_arrive_as_they_were_given(labels):
    drifts = dict(zip(labels, [0.3, 1.1, 0.3], strict=True))
    dist = fd.DiffusionFPT(lambda x, c: drifts[c] - x, 0, 1, args={"c": labels})
    same = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=[0.3, 1.1, 0.3], level=1)
    assert_allclose(dist.mean(), same.mean(), rtol=1e-9)


def test_a_function_of_args_alone_is_an_array():
    dist = fd.IntervalExit(lambda c: 2 * c, 0, lambda b: -b, 1, args={"c": [0.1, 0.4], "b": 0.7})
    assert_allclose(dist.pdf(0.5), fd.IntervalExit([0.2, 0.8], 0, -0.7, 1).pdf(0.5), rtol=1e-14)


class Recorded:
    """A drift that notes each value of its regressor for which a model is solved."""

    def __init__(self, function):
        self.function, self.solved = function, set()

    def __call__(self, x, v):
        if np.ndim(v) == 0:
            self.solved.add(v)
        return self.function(v) - x


def test_equal_rows_are_solved_once_and_a_regressor_is_interpolated():
    v = np.random.default_rng(0).uniform(0.2, 1.5, 500)
    for values, most in (np.round(v), 3), (v, 30):
        drift = Recorded(np.sin)
        dist = fd.DiffusionFPT(drift, 0, 1, args={"v": values})
        same = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=np.sin(values), level=1)
        assert not drift.solved
        assert_allclose(dist.mean(), same.mean(), rtol=1e-8)
        assert len(drift.solved) <= most


def test_integers_are_never_interpolated_between():
    drift = Recorded(lambda v: v / 70)
    fd.DiffusionFPT(drift, 0, 1, args={"v": np.arange(70)}).mean()
    assert drift.solved == set(range(70))


def test_a_value_that_a_function_singles_out_is_not_stepped_over():
    v = np.linspace(0, 1, 90)
    dist = fd.DiffusionFPT(Recorded(lambda c: 1.0 + (c == v[31])), 0, 1, args={"v": v})
    same = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=1.0 + (v == v[31]), level=1)
    assert_allclose(dist.mean(), same.mean(), rtol=1e-8)


@pytest.mark.parametrize(("row", "breaks"), [(30, ()), (50, [0.105, 0.125])])
def test_a_value_that_is_singled_out_only_for_a_moment(row, breaks):
    z = np.linspace(-1, 2, 91)

    def drift(x, t, z, special=z[row]):
        return z + 20 * (z != special) * ((t > 0.105) & (t < 0.125)) - x

    many, one = (
        fd.IntervalExit(drift, 0, -1, 1, args={"z": each}, breaks=breaks).with_tolerance(1e-3)
        for each in (z, z[row])
    )
    assert_allclose(many.pdf(0.3)[row], one.pdf(0.3), rtol=2e-3)


@pytest.mark.parametrize(
    "wall", [lambda t, b, c: b - c * t, lambda t, b, c: np.maximum(b * (1 - t / (b / c)), 0)]
)
def test_straight_walls_stay_in_closed_form(wall):
    rng = np.random.default_rng(1)
    v, b, c, t = rng.uniform([-1, 1, 0.1, 0.1], [1, 2, 1, 1], (1000, 4)).T
    c[1] = 1e-300
    dist = fd.IntervalExit(v, 0.1, lambda t, b, c: -wall(t, b, c), wall, args={"b": b, "c": c})
    dist.rvs(random_state=0)
    assert dist.diagnostics.exact
    for i in range(3):
        one = fd.IntervalExit(
            v[i], 0.1, lambda t, i=i: c[i] * t - b[i], lambda t, i=i: b[i] - c[i] * t
        )
        assert_allclose(dist.at_upper.pdf(t)[i], one.at_upper.pdf(t[i]), rtol=1e-10)


def test_a_straight_level_stays_in_closed_form():
    dist = fd.DiffusionFPT(0.5, 0, lambda t, c: 1 + c * t, args={"c": [-1.0, 0.2, 2.0]})
    assert_allclose(dist.cdf(2), fd.WienerFPT(drift=[1.5, 0.3, -1.5], level=1).cdf(2), rtol=1e-13)


@pytest.mark.parametrize(
    ("function", "line"),
    [
        (lambda t: (3 - 2 * t) / 4, (0.75, -0.5, np.inf)),
        (lambda t: 2.0, (2, 0, np.inf)),
        (lambda t: max(1 - t / 4, 0.5), (1, -0.25, 2)),
        (lambda t: 1 + (t > 3) * (t < 3.000001), (1, 0, 3)),
        (lambda t: np.minimum(1 + t, 9 - t), (1, 1, 4)),
        (lambda t: 1 + t * t, None),
        (lambda t: 1 / (1 + t), None),
        (lambda t: 1 + (t == 2), None),
        (lambda t: np.interp(t, [0, 1], [1, 2]), None),
        (lambda t: np.exp(t) if isinstance(t, float | np.ndarray) else 1, None),
    ],
)
def test_only_a_line_is_taken_for_one(function, line):
    assert straight_line(function) == line


def test_walls_that_level_off_are_not_taken_for_straight():
    def wall(t, c):
        return np.maximum(1 - c * t, 0.6)

    dist = fd.IntervalExit(0.5, 0, lambda t, c: -wall(t, c), wall, args={"c": [1.0]})
    one = fd.IntervalExit(0.5, 0, lambda t: -wall(t, 1), lambda t: wall(t, 1))
    assert_allclose(dist.pdf(0.7), one.pdf(0.7), rtol=1e-9)


def test_survivors_of_each_trial():
    dist = fd.IntervalExit(leaky, 0, lower, upper, args={"v": [0.5, -1.0], "b": 1.2})
    one = fd.IntervalExit(
        lambda x: leaky(x, -1), 0, lambda t: lower(t, 1.2), lambda t: upper(t, 1.2)
    )
    assert_allclose(dist.survivors(0.3).mean()[1], one.survivors(0.3).mean(), rtol=1e-9)


def test_a_function_that_changes_is_noticed():
    leak = 1
    dist = fd.IntervalExit(lambda x, v: v - leak * x, 0, -1, 1, args={"v": [0.5, 1]})
    leak = 2
    with pytest.raises(ValueError, match="has changed"):
        dist.mean()


THREE = np.array([1.0, 2.0, 3.0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"args": {"v": [1, 2], "b": 1, "w": 0}}, r"args\['w'\] is not used"),
        ({"args": {"v": [1, np.nan], "b": 1}}, r"args\['v'\] must be finite"),
        ({"args": {"v": np.ma.masked_equal([1, 9], 9), "b": 1}}, r"args\['v'\] has masked"),
        ({"args": {"v": [[1, 2], [1]], "b": 1}}, r"args\['v'\] has rows of unequal length"),
        ({"args": {"v": [1, 2], "b": THREE}}, r"args\['v'\] \(2,\), args\['b'\] \(3,\)"),
        ({"args": {"v": 1, "b": 1, "t": 1}}, r"args\['t'\] would be taken for"),
        ({"args": {"v": 1, "b": [1, -1]}}, "lower must be less than upper"),
        ({"args": {"v": 1}}, "lower must be a function of t.*args"),
        ({"args": (1, 2)}, "args must be a dict"),
        ({"drift": lambda x, v: v * THREE - x}, "drift must return one number.*args"),
        ({"upper": lambda t: THREE - t}, "upper must return one number.*args"),
        ({"breaks": lambda onset: onset}, "breaks needs"),
    ],
)
def test_refusals_name_the_argument(changes, message):
    given = {"drift": leaky, "x0": 0, "lower": lower, "upper": upper, "args": {"v": [1, 2], "b": 1}}
    with pytest.raises((ValueError, TypeError), match=message):
        fd.IntervalExit(**{**given, **changes})


def test_an_array_that_a_function_closes_over_is_sent_to_args():
    with pytest.raises(TypeError, match="args"):
        fd.IntervalExit(lambda x: THREE - x, 0, -1, 1)


def test_a_default_for_time_warns():
    with pytest.warns(UserWarning, match="lambda x, t: "):
        dist = fd.DiffusionFPT(lambda x, t=0: 1 + t, 0, 1)
    assert_allclose(dist.mean(), 1)
