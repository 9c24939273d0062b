"""Attributes that are computed on first use."""

from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, TypeVar

__all__ = ["lazy", "without_lazy"]

T = TypeVar("T")

if TYPE_CHECKING:
    lazy = cached_property
else:

    class lazy(cached_property):
        """`cached_property` without the lock that Python 3.11 shares among all instances.

        The value is stored in one assignment, so an interrupt leaves nothing half made. Two
        threads may both compute it, but both get the one that was stored first.
        """

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


@cache
def _lazy_names(cls: type) -> frozenset[str]:
    return frozenset(name for name in dir(cls) if isinstance(getattr(cls, name, None), lazy))


def without_lazy(thing: T) -> T:
    """A shallow copy that has yet to compute any of its lazy attributes."""
    cls: Any = type(thing)
    twin, dropped = object.__new__(cls), _lazy_names(cls)
    # The copy is one step, during which no other thread can add an attribute.
    twin.__dict__ = {name: v for name, v in vars(thing).copy().items() if name not in dropped}
    return twin
