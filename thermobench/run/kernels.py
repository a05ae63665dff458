"""Making Numba's cache follow every source that a kernel may inline, where Numba watches only its own file.

A plugin may define kernels as soon as it is imported, so Numba is adapted when it is itself imported.
"""

import gc
import importlib.util
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any, Self

from thermobench.run.sources import digest_of, is_library, places_of, sources_of

_CACHING = "numba.core.caching"
_VERSIONS_KEPT = 3
_NOWHERE = Path(os.devnull, "kernels")
_STARTED = time.time()
_listeners: list[Callable[[str], None]] = []


@cache
def guard_kernel_caches() -> None:
    if caching := sys.modules.get(_CACHING):
        _adapt(caching)
        for earlier in gc.get_objects():
            if issubclass(type(earlier), caching.Cache):
                caching.Cache.__init__(earlier, earlier._py_func)
    else:
        sys.meta_path.insert(0, _AdaptOnImport())


class _AdaptOnImport:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name != _CACHING:
            return None
        sys.meta_path.remove(self)
        spec: Any = importlib.util.find_spec(name)
        execute = spec.loader.exec_module

        def execute_and_adapt(module: Any) -> None:
            execute(module)
            _adapt(module)

        spec.loader.exec_module = execute_and_adapt
        return spec


def _adapt(caching: Any) -> None:
    caching.CacheImpl._locator_classes.insert(0, _Locator)
    for method in ("load_overload", "save_overload"):
        setattr(caching.Cache, method, _optional(getattr(caching.Cache, method)))
    caching.Cache.load_overload = _telling_of_misses(caching.Cache.load_overload)


@contextmanager
def telling_of_compilation(tell: Callable[[str], None]) -> Iterator[None]:
    """Inside it, `tell` hears the name of each kernel that is not in the cache."""
    _listeners.append(tell)
    try:
        yield
    finally:
        _listeners.remove(tell)


def _telling_of_misses(load: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(load)
    def attempt(kept: Any, *arguments: Any) -> Any:
        if (kernel := load(kept, *arguments)) is None:
            for tell in _listeners:
                tell(kept._py_func.__name__.strip("_"))
        return kernel

    return attempt


def _optional(access: Callable[..., Any]) -> Callable[..., Any]:
    """A cache that cannot be read or written costs a compilation, and no more."""

    @wraps(access)
    def attempt(*arguments: Any) -> Any:
        with suppress(OSError):
            return access(*arguments)
        return None

    return attempt


class _Locator:
    """Gives each version of the sources its own folder, in the place that Numba would choose.

    A new stamp alone would not do: Numba writes its index first, which then points at the old code.
    """

    def __init__(self, function: Any, file: str, folder: Path) -> None:
        self._py_file, self._line, self._folder = file, function.__code__.co_firstlineno, folder

    @classmethod
    def from_function(cls, function: Any, file: str) -> Self | None:
        roots = tuple(places_of(str(function.__module__).partition(".")[0]) or [Path(file)])
        if not Path(file).is_file() or all(map(is_library, roots)):
            return None
        digest, modules = _version(roots)
        # After an edit, there is no telling which version of a module this process holds.
        place = None if any(map(_edited_since_start, modules)) else _writable_place(function, file)
        return cls(function, file, _version_folder(place, roots[0].stem, digest) if place else _NOWHERE)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


@cache
def _version(roots: tuple[Path, ...]) -> tuple[str, list[Path]]:
    sources = sources_of(roots)
    modules = [file for files in sources.values() for file in files if file.suffix == ".py"]
    return digest_of(sources)[:16], modules


def _edited_since_start(file: Path) -> bool:
    try:
        return _STARTED < file.stat().st_ctime <= time.time()
    except OSError:
        return True


def _writable_place(function: Any, file: str) -> Path | None:
    for kind in sys.modules[_CACHING].CacheImpl._locator_classes:
        if kind is not _Locator and (locator := kind.from_function(function, file)):
            return Path(locator.get_cache_path())
    return None


@cache
def _version_folder(place: Path, package: str, digest: str) -> Path:
    """Marks this version as used, and clears away those that were used longest ago."""
    folder = place / f"{package}-kernels-{digest}"
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        os.utime(folder)
        others = set(place.glob(f"{package}-kernels-*")) - {folder}
        for old in sorted(others, key=lambda other: -other.stat().st_mtime)[_VERSIONS_KEPT - 1 :]:
            shutil.rmtree(old, ignore_errors=True)
    return folder
