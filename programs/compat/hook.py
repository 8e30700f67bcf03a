"""The import hook. It touches only the modules that the table names.

A module that is gone is stood in for by an empty one. Either kind passes an old name on to today's, whether it is read
or set, so patching one in a test still works.
"""

import inspect
import pkgutil
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import ModuleType
from typing import Any

from programs.compat.table import MODULES, NAMES, PARTS

_OLD_PACKAGES = {name.rpartition(".")[0] for name in MODULES}
_SERVED = {*MODULES, *_OLD_PACKAGES, *(name.partition(":")[0] for name in (*NAMES, *PARTS))}
_replaced: dict[tuple[ModuleType, str], list[Any]] = defaultdict(list)


def _place_of(module: ModuleType, name: str) -> tuple[ModuleType, str] | None:
    """Where an old name is today."""
    if name.startswith("__") or name in _submodules(*vars(module).get("__path__", ())):
        return None
    if new := NAMES.get(f"{module.__name__}:{name}"):
        new_module, _, new_name = new.partition(":")
        return import_module(new_module), new_name
    if module.__name__ in MODULES and f"{module.__name__}.{name}" not in MODULES:
        return import_module(MODULES[module.__name__]), name
    return None


@cache
def _submodules(*path: str) -> set[str]:
    return {found.name for found in pkgutil.iter_modules(path)}


def _taking_old_arguments(function: Callable[..., Any], renamed: Mapping[str, str]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **{renamed.get(name, name): value for name, value in keywords.items()})

    old_names, signature = {new: old for old, new in renamed.items()}, inspect.signature(function)
    parameters = [one.replace(name=old_names.get(one.name, one.name)) for one in signature.parameters.values()]
    call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return call


def _give_old_members(kind: Any, renamed: Mapping[str, str]) -> None:
    for old, new in renamed.items():
        is_a_method = inspect.isfunction(getattr(kind, new, None))
        field = property(attrgetter(new), lambda row, value, new=new: setattr(row, new, value))  # type: ignore[misc]
        setattr(kind, old, getattr(kind, new) if is_a_method else field)
    if set(renamed.values()) & set(inspect.signature(kind.__init__).parameters):
        kind.__init__ = _taking_old_arguments(kind.__init__, renamed)


class _WithOldNames(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name == "__all__" and self.__name__ in MODULES and "__file__" not in vars(self):
            return [one for one in dir(import_module(MODULES[self.__name__])) if not one.startswith("_")]
        if not (place := _place_of(self, name)):
            raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")
        value, renamed = getattr(*place), PARTS.get(f"{place[0].__name__}:{place[1]}")
        return _taking_old_arguments(value, renamed) if renamed and inspect.isfunction(value) else value

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in vars(self) and not isinstance(value, ModuleType) and (place := _place_of(self, name)):
            _replaced[place].append(getattr(*place, None))
            setattr(*place, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """Patching tools undo their work this way, as they would on any attribute that is not the object's own."""
        if name not in vars(self) and (place := _place_of(self, name)) and _replaced[place]:
            setattr(*place, _replaced[place].pop())
        else:
            super().__delattr__(name)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        module.__class__ = _WithOldNames
        for name, renamed in PARTS.items():
            owner, _, member = name.partition(":")
            if owner == module.__name__ and inspect.isclass(kind := vars(module)[member]):
                _give_old_members(kind, renamed)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _SERVED:
            return None
        spec = PathFinder.find_spec(name, path)
        if not (spec and spec.origin):  # A folder with only compiled leftovers has no origin.
            return ModuleSpec(name, _Loader(name, ""), is_package=name in _OLD_PACKAGES)
        spec.loader = _Loader(name, spec.origin)
        return spec


def install() -> None:
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
