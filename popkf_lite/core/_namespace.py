"""The `x` and `p` that a model's functions receive."""

from collections.abc import Callable, Collection
from typing import Any

from popkf_lite.core._checks import suggestion
from popkf_lite.core._errors import ModelError


class Namespace:
    """Arrays read as `p.name` or `p["name"]`. Each is computed when it is first read."""

    def __init__(self, what: str, names: Collection[str], find: Callable[[str], Any]) -> None:
        self._what, self._names, self._find = what, names, find

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._names:
            raise ModelError(
                f"The model reads {name!r}, which is not a {self._what}. "
                + suggestion(name, self._names)
            )
        value = self.__dict__[name] = self._find(name)
        return value

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)


def subset(values: Namespace, members: Any) -> Namespace:
    """The same names, for some members of the batch."""
    return Namespace(values._what, values._names, lambda name: values[name][..., members])
