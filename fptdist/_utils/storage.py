"""Objects that print and pickle as the call that made them, under their public names."""

import copyreg
import inspect
import pkgutil
import sys
from abc import ABCMeta
from typing import Any

import numpy as np

from .lazy import lazy
from .moved import keep_old_paths

# Raise this, and migrate older states in __setstate__, if an argument ever changes meaning.
FORMAT_VERSION = 1

keep_old_paths()


def check_format(state: dict[str, Any], kind: str) -> None:
    if state["format"] > FORMAT_VERSION:
        raise ValueError(f"this {kind} was stored by a later fptdist; upgrade to open it")


def describe(value: Any) -> str:
    """A short text for an argument."""
    if isinstance(value, np.ndarray | np.generic):
        if value.ndim == 0:
            return repr(value.item())
        return " ".join(np.array2string(np.asarray(value), separator=", ", threshold=8).split())
    return getattr(value, "__name__", None) or repr(value)


class Exported(ABCMeta):
    """The metaclass of public classes. A pickle names them ``fptdist:Name``, so files can move.

    Setting ``__module__`` would do that too, but `inspect` could then not find their source.
    """


# cloudpickle stores a script's subclass whole, with the name of its metaclass.
Exported.__module__, Exported.__qualname__ = "fptdist", "Distribution.__class__"


def public(name: str) -> Any:
    """What the package exports under this name, or None."""
    return getattr(sys.modules["fptdist"], name, None)


def _is_exported(cls: type) -> bool:
    return public(cls.__name__) is cls


def _reduce_class(cls: Exported) -> Any:
    if _is_exported(cls):
        return pkgutil.resolve_name, (f"fptdist:{cls.__name__}",)
    return cls.__qualname__


copyreg.pickle(Exported, _reduce_class)


def name_methods(exports: list[str]) -> None:
    """Name each public method after a public class that has it, as ``fptdist.Class.method``.

    cloudpickle stores a bound method by the name of its function, and so would joblib and Dask.
    """
    classes = {name: cls for name in exports if isinstance(cls := public(name), Exported)}
    # Bases come first, so that a shared method is named after the most general class.
    for name in sorted(classes, key=lambda name: len(classes[name].__mro__)):
        _name_members(classes[name], name)


def _name_members(cls: type, path: str) -> None:
    for name, member in inspect.getmembers_static(cls):
        is_private = name.startswith("_") and name != "__call__"
        if is_private or not str(getattr(member, "__module__", "")).startswith("fptdist._"):
            continue
        if inspect.isfunction(member):
            member.__module__, member.__qualname__ = "fptdist", f"{path}.{name}"
        elif isinstance(member, type):
            _name_members(member, f"{path}.{name}")


class StoredByArguments(metaclass=Exported):
    """Keeps its constructor's arguments, which are all that a pickle holds.

    A user's subclass may have another constructor. It is rebuilt by that of the public class
    which it extends, and keeps the attributes that it added.
    """

    _arguments: dict[str, Any]

    @classmethod
    def _public_class(cls) -> Any:
        """The class whose constructor takes `_arguments`."""
        concrete = (c for c in cls.__mro__ if _is_exported(c) and not inspect.isabstract(c))
        return next(concrete, cls)

    def __getstate__(self) -> dict[str, Any]:
        state = {"format": FORMAT_VERSION, "arguments": self._arguments}
        if type(self) is not (base := self._public_class()):
            inherited = vars(base(**self._arguments))
            state["attributes"] = {
                name: value
                for name, value in vars(self).items()
                if name not in inherited and not isinstance(getattr(base, name, None), lazy)
            }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, type(self).__name__)
        # Without its attributes, a subclass has only its own constructor to restore them.
        cls = self._public_class() if "attributes" in state else type(self)
        vars(self).update(state.get("attributes", {}))
        cls.__init__(self, **state["arguments"])

    def __repr__(self) -> str:
        defaults = self._public_class().__init__.__kwdefaults__ or {}
        shown = (
            f"{name}={describe(value)}"
            for name, value in self._arguments.items()
            if name not in defaults or not _is_default(value, defaults[name])
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def _is_default(value: Any, default: Any) -> bool:
    return np.shape(value) == np.shape(default) and bool(np.all(value == default))
