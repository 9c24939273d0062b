"""A `Likelihood` as an observed variable of PyMC 5 or 6, by two operations of PyTensor."""

import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from .._inference.likelihood import Likelihood
from .pymc_trials import ObservedRows

try:
    import pymc as pm
    import pytensor.tensor as pt
    from pytensor.compile import optdb
    from pytensor.gradient import DisconnectedType, grad_undefined
    from pytensor.graph import Apply, Op
    from pytensor.graph.rewriting.basic import in2out, node_rewriter
except ModuleNotFoundError as error:
    raise ImportError("to_pymc() needs PyMC: pip install 'fptdist[pymc]'") from error


class FptdistTerms(Op):
    """Each row's log-likelihood, from the parameters' elements and lengths, and the table."""

    def __init__(self, trials: ObservedRows) -> None:
        self.trials, self._is_differentiated = trials, False

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor_variable(given) for given in inputs], [pt.dvector()])

    def infer_shape(self, *arguments: Any) -> Any:
        # The inputs' shapes come last; PyTensor 3 passes one argument fewer before them.
        return [arguments[-1][2][:1]]

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        # Where the gradient will be asked for next, one pass gives both.
        if self._is_differentiated:
            outputs[0][0] = self.trials.linearise(*inputs).terms.copy()
        else:
            outputs[0][0] = self.trials.terms(*inputs)

    def connection_pattern(self, node: Any) -> Any:
        return [[True], [False], [True]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
        self._is_differentiated = True
        along_data = grad_undefined(self, 2, inputs[2], "the times and choices must be observed")
        return [
            FptdistGradient(self.trials)(*cotangents, *inputs),
            DisconnectedType()(),
            along_data,
        ]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # Its name before PyTensor 3, which warns of the old one.


class FptdistGradient(Op):
    """The gradient of a weighted sum of `FptdistTerms`, from the weights and then its inputs."""

    def __init__(self, trials: ObservedRows) -> None:
        self.trials = trials

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, list(inputs), [inputs[1].type()])

    def infer_shape(self, *arguments: Any) -> Any:
        return [arguments[-1][1]]

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = self.trials.gradient(*inputs)


@node_rewriter([FptdistTerms, FptdistGradient])
def _prepare_for_jax(fgraph: Any, node: Any) -> None:
    """Register the JAX forms once a graph needs them, since that import sets JAX's precision."""
    import_module(".pymc_jax", __package__)


if "fptdist_jax" not in optdb:
    optdb.register("fptdist_jax", in2out(_prepare_for_jax), "jax", position=100)


def observed_variable(
    likelihood: Likelihood, name: str, dims: str | Sequence[str] | None, params: Mapping[str, Any]
) -> Any:
    """The variable that `Likelihood.to_pymc` adds to the current model."""
    likelihood._check_names(params)
    if not params:
        raise TypeError("to_pymc needs the model's parameters, as keywords")
    tensors = {key: pt.as_tensor_variable(value) for key, value in params.items()}
    trials = ObservedRows(likelihood, {key: tensor.ndim for key, tensor in tensors.items()})
    elements = pt.concatenate([tensor.ravel().astype("float64") for tensor in tensors.values()])
    # The 1 keeps this vector from being empty.
    lengths = pt.as_tensor([*(n for tensor in tensors.values() for n in tuple(tensor.shape)), 1])
    # Under Numba, PyMC 6's default, PyTensor warns of each call into Python: here all are meant.
    warnings.filterwarnings("ignore", "Numba will use object mode to run Fptdist", UserWarning)
    return pm.CustomDist(
        name,
        elements,
        lengths,
        logp=lambda table, *packed: FptdistTerms(trials)(*(part.ravel() for part in packed), table),
        random=trials.random,
        signature=f"(p),(s)->({'' if trials.observed.ndim == 1 else 2})",
        dtype="float64",
        class_name=f"Fptdist_{name}",
        observed=trials.observed,
        dims=None if dims is None else _all_dims(name, dims, trials.observed.shape),
    )


def _all_dims(name: str, dims: str | Sequence[str], shape: tuple[int, ...]) -> tuple[str, ...]:
    """A name for each axis of the table. That of its two columns is added if it is not given."""
    model, names = pm.modelcontext(None), (dims,) if isinstance(dims, str) else tuple(dims)
    if len(names) == 1 and len(shape) == 2:
        names += (f"{name}_column",)
        model.add_coord(names[1], ["time", "choice"])
    lengths = model.dim_lengths
    found = tuple(
        int(lengths[n].eval(mode="FAST_COMPILE")) if n in lengths else None for n in names
    )
    if found != shape:
        raise ValueError(
            f"dims must name a coordinate of the model with a label for each of the {shape[0]} "
            f"rows, but the lengths of {names} are {found}: pass it to pm.Model(coords=...)"
        )
    return names
