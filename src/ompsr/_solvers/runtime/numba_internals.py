"""All that we take from within Numba, which may change it in any release.

If a part is gone, ``JIT`` is false, a warning says so, and the plain loop does all the work.
"""

import pkgutil
import warnings
from typing import Any

import numba

_missing: list[str] = []


def warn_of_numba(fault: str) -> None:
    message = (
        f"ompsr's kernels do not work with Numba {numba.__version__} ({fault}). "
        "The results are the same without them, but take longer."
    )
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _part(name: str) -> Any:
    try:
        return pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        _missing.append(f"numba.core.{name}")
        return object  # which can still be derived from


CacheFile: Any = _part("caching:IndexDataCacheFile")
FunctionCache: Any = _part("caching:FunctionCache")
Listener: Any = _part("event:Listener")
register_listener = _part("event:register")
compiler_lock = _part("compiler_lock:global_compiler_lock")
cgutils = _part("cgutils")
# The target triple, the CPU's name and its features, as Numba gives them to LLVM.
try:
    TARGET = _part("registry:cpu_target").target_context.codegen().magic_tuple()
except AttributeError:
    TARGET = "", "", ""
    _missing.append("a description of the CPU")

if _missing:
    warn_of_numba(f"it lacks {_missing[0]}")
# With NUMBA_DISABLE_JIT, kernels run as Python, and those with vector instructions cannot run.
JIT = not _missing and not getattr(numba.config, "DISABLE_JIT", False)
