"""Numba's cache of compiled kernels, made so that no fault of it can fail or falsify a solve."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ompsr._solvers.runtime.numba_internals import CacheFile, FunctionCache

# Numba renews a kernel when its own file changes, but not when a kernel that it calls does.
SOURCES = [
    zlib.crc32(path.read_bytes()) for path in sorted(Path(__file__).parents[1].rglob("*.py"))
]
# No folder can be written, or Numba's classes have changed.
_NO_CACHE = RuntimeError, OSError, AttributeError, TypeError


class _CheckedFile(CacheFile):  # type: ignore[misc]
    """Stores a checksum with the machine code, as LLVM would crash on a damaged copy."""

    def save(self, key: Any, data: Any) -> None:
        payload = self._dump((self._source_stamp, key, data))
        super().save(key, (zlib.crc32(payload), payload))

    def load(self, key: Any) -> Any:
        checksum, payload = super().load(key) or (None, b"")
        if checksum != zlib.crc32(payload):
            return None
        stamp, stored_key, data = pickle.loads(payload)
        # Two processes that compile at once can give one file name to two kernels.
        return data if (stamp, stored_key) == (self._source_stamp, key) else None


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFile(self._cache_path, self._impl.filename_base, SOURCES)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or an index that is damaged and cannot be replaced
            super().save_overload(sig, data)


def attach(dispatcher: Any) -> None:
    """Cache the kernel on disk, if there is a folder that can be written."""
    with suppress(*_NO_CACHE):
        dispatcher._cache = _Cache(dispatcher.py_func)


def folder(function: Callable[..., Any]) -> Path | None:
    """Where a kernel from that function's file would be cached."""
    with suppress(*_NO_CACHE):
        return Path(_Cache(function).cache_path)
    return None
