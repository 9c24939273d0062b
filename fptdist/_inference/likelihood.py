"""`Likelihood`: a model and its data, as a function of the parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._distributions.access import EVALUATORS, inherits, with_tolerance
from .._numerics.arrays import Floats
from .._utils import checks
from .._utils.storage import FORMAT_VERSION, Exported, check_format, describe
from .._utils.warning import warn
from ..exceptions import AccuracyError
from .columns import read_observations
from .gradient import Differentiator, Linearisation, Params
from .model import REQUIRED, Refusal, Signature, as_dict, raise_if_mistaken, refusing
from .observations import Observations
from .terms import check_pairing, log_likelihoods

T = TypeVar("T")


class Likelihood(metaclass=Exported):
    r"""The log-likelihood of observed times under a model, and its gradient.

    .. math:: \ell(\theta) = \sum_i w_i \log \frac{L_i(\theta)}{S(e_i; \theta)},

    where :math:`S` is the survival function, and row :math:`i` has the weight :math:`w_i` and the
    entry :math:`e_i`. :math:`L_i` is the density of the row's time and choice, or the probability
    of its interval and choice, or :math:`S` at a censored time.

    Call the object with the model's parameters, as keywords. Each may be a number, a vector, or
    hold one value for each trial. Outside the parameters' range the log-likelihood is ``-inf``.

    Parameters
    ----------
    model : class or callable
        A class such as `RatcliffDDM`, or a function of keyword parameters that returns a
        distribution, with one set of parameters or one for each time.
    times : array_like, pandas.arrays.IntervalArray or scipy.stats.CensoredData
        The passage times. An infinite time is a path known never to arrive.
    fixed : dict, optional
        Arguments that go to the model as they are.
    censored : array_like of bool, optional
        True where the path had not yet arrived at its time.
    upper : array_like of bool, optional
        For two choices, True where the path left at the upper side.
    winner : array_like of int, optional
        For a `Race`, the index of the accumulator that won.

    until : array_like, optional
        The arrival lay after its time and no later than this, which may be ``inf``; where the two
        are equal, the time is exact. The interval is that of the row's side or winner, unless the
        row is `censored`.
    entry : array_like, optional
        The row is in the data only because it had not arrived by then (left truncation).
    weights : array_like, optional
        How many observations each row stands for, or any other weight that is not negative.
    tol : float, optional
        A relative error that is good enough, for speed; see `Distribution.with_tolerance`.

    See Also
    --------
    fit : Maximises this function.

    Notes
    -----
    `WienerFPT`, `RatcliffDDM`, and `IntervalExit` with constants or straight walls have analytic
    gradients, also within a `Mixture`, a `Race` or a `ConditionedFPT`, which are good to a relative
    1e-8. Other distributions are differenced, to 1e-5, at the cost of up to about one evaluation
    for each parameter if they depend on time, and else three. Delays and mixture weights cost none.
    A vector costs no more than a number if each trial depends on one of its elements [1]_.

    References
    ----------
    .. [1] A. R. Curtis, M. J. D. Powell and J. K. Reid, "On the estimation of sparse Jacobian
       matrices", IMA Journal of Applied Mathematics 13 (1974), 117-119.

    Examples
    --------
    >>> import fptdist as fd
    >>> lik = fd.Likelihood(fd.WienerFPT, [0.8, 1.1, 2.4], fixed={"level": 1})
    >>> round(lik(drift=0.5, sigma=1.0), 4)
    -4.2036
    >>> value, gradient = lik.value_and_grad(drift=[0.5, 0.5, 0.25])
    >>> gradient["drift"]
    array([0.6 , 0.45, 0.4 ])
    >>> lik(drift=0.5, sigma=-1.0)
    -inf
    """

    def __init__(
        self,
        model: Callable[..., Any],
        times: Any,
        *,
        fixed: Mapping[str, Any] | None = None,
        censored: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        winner: ArrayLike | None = None,
        until: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        tol: float | None = None,
    ) -> None:
        data = read_observations(
            times, censored, upper, winner=winner, until=until, entry=entry, weights=weights
        )
        tol = None if tol is None else checks.tolerance(tol)
        self._bind(model, as_dict(fixed, "fixed"), data, tol)

    @classmethod
    def _of(
        cls, model: Any, fixed: dict[str, Any], data: Observations, tol: float | None = None
    ) -> Likelihood:
        """A likelihood of arguments that have been checked already."""
        likelihood = cls.__new__(cls)
        likelihood._bind(model, fixed, data, tol)
        return likelihood

    def _with(self, **changes: Any) -> Likelihood:
        """The same model with other `data`, or at another `tol`."""
        changes = {"data": self._data, "tol": self._tol, **changes}
        return self._of(self._model, self._fixed, **changes)

    def _bind(
        self, model: Any, fixed: dict[str, Any], data: Observations, tol: float | None
    ) -> None:
        self._model, self._fixed, self._data, self._tol = model, fixed, data, tol
        self._jax_functions: dict[bool, Callable[..., Any]] = {}
        self._signature = Signature(model)
        self._signature.check(fixed, "fixed")
        # Whether the parameters are the distribution's own arguments.
        self._is_class = inherits(model, ("__init__", *EVALUATORS))
        self._differentiator = Differentiator(self._build, data, self._is_class)

    def __call__(self, /, **params: ArrayLike) -> float:
        """The log-likelihood."""
        return float(self.pointwise(**params).sum())

    def pointwise(self, /, **params: ArrayLike) -> Floats:
        """Each row's log-likelihood times its weight; ``-inf`` outside the parameters' range."""
        return self._terms(self._checked(params))

    def value_and_grad(self, /, **params: ArrayLike) -> tuple[float, dict[str, Any]]:
        """The log-likelihood and its gradient.

        Returns
        -------
        value : float
        gradient : dict
            The derivatives along each of `params`, in its shape. They are 0 where the value is
            ``-inf``, and one-sided at the edge of a range.
        """
        checked = self._checked(params)
        linear = self._linearise(checked)
        flat = linear.gradient()
        gradient = {name: flat[name].reshape(np.shape(v))[()] for name, v in checked.items()}
        return float(linear.terms.sum()), gradient

    def to_jax(self, *, pointwise: bool = False) -> Callable[..., Any]:
        """The log-likelihood as a JAX function of the same keywords.

        It works under ``jit``, ``grad`` and ``vmap``, but has no second derivatives. It calls
        back into this package, so it runs on the CPU.

        Parameters
        ----------
        pointwise : bool
            Return each row's term instead of the sum, as leave-one-out scores need. The terms
            have derivatives in reverse mode (``grad``, ``vjp``, ``jacrev``) only.
        """
        from .._interop.jax_adapter import jax_function

        if pointwise not in self._jax_functions:  # Each new function would be compiled anew.
            self._jax_functions[pointwise] = jax_function(self, pointwise)
        return self._jax_functions[pointwise]

    def to_pymc(
        self, name: str, /, *, dims: str | Sequence[str] | None = None, **params: Any
    ) -> Any:
        """Add the data to the current PyMC model, as an observed variable, and return that.

        Parameters
        ----------
        name : str
            The variable's name.
        dims : str or sequence of str, optional
            The model's coordinate that labels the rows, and optionally one for the two columns.
        **params
            The model's parameters, as PyMC variables, expressions or numbers.

        Notes
        -----
        The variable holds the times, or the middles of intervals. With `upper` or `winner` it has
        two columns: the time, and the choice, which is 1 or 0 for the upper or lower side, or the
        winner's index, or -1 if there was none. Predictive draws have the same form, one for each
        row. They come after the row's `entry` and are not censored. They are nan, with a warning,
        where the parameters are out of the model's range.
        """
        from .._interop.pymc_adapter import observed_variable

        return observed_variable(self, name, dims, params)

    def _check_names(self, params: Params) -> None:
        """Raise unless these are the model's free parameters, and none has masked entries."""
        self._signature.check(params, "the call")
        for name, value in params.items():
            checks.refuse_masked(value, name)
        if both := [name for name in params if name in self._fixed]:
            raise ValueError(f"{both[0]} is in fixed, so it can't be given again")
        required = (name for name, v in self._signature.defaults.items() if v is REQUIRED)
        if missing := [name for name in required if name not in params and name not in self._fixed]:
            raise TypeError(f"the model needs {', '.join(missing)}: pass each by name, or in fixed")

    def _checked(self, params: Params) -> Params:
        """The parameters as arrays of floats; ValueError if any is empty or holds nan."""
        self._check_names(params)
        arrays = {name: checks.real_array(value, name) for name, value in params.items()}
        for name, array in arrays.items():
            if not array.size:
                raise ValueError(f"{name} is empty")
            if np.isnan(array).any():
                where = f" in row {np.argwhere(np.isnan(array))[0, 0]}" if array.ndim else ""
                raise ValueError(f"{name} is nan{where}, but it must be a number")
        return arrays

    def _build(self, params: Params) -> Any:
        """The model's distribution at these parameters, checked against the data."""
        # Copies, which the model may overwrite.
        free = {name: np.array(value)[()] for name, value in params.items()}
        dist = with_tolerance(self._model(**self._fixed, **free), self._tol)
        check_pairing(dist, self._data)
        return dist

    def _within_range(self, params: Params, function: Callable[[Any], T]) -> T | None:
        """A function of the model's distribution; None if the parameters are out of range."""
        if not all(np.isfinite(value).all() for value in params.values()):
            return None
        with np.errstate(all="ignore"):
            try:
                return refusing(lambda: function(self._build(params)))
            except Refusal as refusal:
                error = refusal.error
            raise_if_mistaken(error, self._build, params)
        if isinstance(error, AccuracyError):
            warn(f"the log-likelihood is given as -inf, as it could not be computed: {error}")
        return None

    def _usable(self, terms: Floats | None) -> Floats:
        """The terms, with −inf for nan, and in every row if there are none."""
        if terms is None:
            return np.full(self._data.count, -np.inf)
        if np.isnan(terms).any():
            warn("the log-likelihood is given as -inf where the model's density is nan")
            return np.where(np.isnan(terms), -np.inf, terms)
        return terms

    def _terms(self, params: Params) -> Floats:
        """`pointwise`, for parameters that have been checked."""
        return self._usable(self._within_range(params, lambda d: log_likelihoods(d, self._data)))

    def _linearise(self, params: Params) -> Linearisation:
        """The terms with their first derivatives, for parameters that have been checked."""
        found = self._within_range(params, lambda d: self._differentiator.linearise(params, d))
        if found is None:
            return Linearisation(params, self._usable(None), [])
        return found._replace(terms=self._usable(found.terms))

    def __repr__(self) -> str:
        return f"<Likelihood of {self._data.count} times under {describe(self._model)}>"

    def __getstate__(self) -> dict[str, Any]:
        stored = {"model": self._model, "fixed": self._fixed, "data": self._data.as_dict()}
        return {"format": FORMAT_VERSION, **stored, "tol": self._tol}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "Likelihood")
        self._bind(state["model"], state["fixed"], Observations(**state["data"]), state.get("tol"))
