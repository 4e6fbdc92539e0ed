"""The code of a user's method: check it, load it, and note every file that it loads in turn."""

import importlib.util
import os
import site
import symtable
import sys
import sysconfig
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import ompsr
from ompsr._errors import UserError
from ompsr._pipeline.data import reads
from ompsr._pipeline.runner.digests import source_digest
from ompsr._pipeline.runner.solve_specs import OwnFunction


def own_code(name: str, path: Path, function: str) -> OwnFunction:
    """Check an own method's file without running it."""
    where = f"own_methods {name!r}: {path}"
    try:
        source = importlib.util.decode_source(path.read_bytes())
        symbols = symtable.symtable(source, str(path), "exec").get_symbols()
        digest = source_digest(path.read_bytes())
    except OSError as error:
        raise UserError(f"{where}: {error.strerror}") from None
    except (SyntaxError, ValueError) as error:
        raise UserError(f"{where} is not Python: {error}") from None
    names = {symbol.get_name() for symbol in symbols if symbol.is_local()}
    if function not in names and "import *" not in source:
        defined = ", ".join(s.get_name() for s in symbols if s.is_namespace()) or "none"
        raise UserError(f"{where} has no function {function!r}; it defines {defined}")
    return OwnFunction(path=path, function=function, digest=digest[:16])


def load(code: OwnFunction) -> Any:
    """The function. It may import from its own folder first, and from the study's folder last."""
    sys.path[:] = [str(code.path.parent.absolute()), *sys.path, str(Path.cwd())]
    # Under its file's name, a process pool's workers can import it too.
    name = code.path.stem
    if name in sys.modules or "." in name:
        name = "own_method"
    sys.modules[name] = module = ModuleType(name)
    module.__file__ = str(code.path)
    # From the source: a cached copy would outlive an edit that kept the size and the time stamp.
    sys.dont_write_bytecode = True
    reads.note(code.path)
    try:
        exec(compile(code.path.read_bytes(), code.path, "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return getattr(module, code.function)


class LoadWatch:
    """An audit hook that notes the user's files as they are opened, run or linked.

    Code counts wherever it lies, unless it is installed. Other files count within ``folders``,
    unless they are hidden, or are the method's own scratch.
    """

    def __init__(self, *folders: Path) -> None:
        self._folders = [folder.resolve() for folder in folders]
        installed = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *ompsr.__path__]
        self._installed = [Path(name).resolve() for name in (*installed, *site.getsitepackages())]
        self._started = time.time_ns()
        self._seen = set[tuple[Any, bool]]()
        self._is_on = False

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._is_on = True
        try:
            yield
        finally:
            self._is_on = False

    def __call__(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self._is_on:
            return
        if event == "open":
            name, _, flags = arguments
            self._see(name, writing=bool(flags & (os.O_WRONLY | os.O_RDWR)))
        elif event == "import":  # it names a file only for a compiled module
            self._see(arguments[1])
        elif event == "ctypes.dlopen":
            self._see(arguments[0])
        elif event == "subprocess.Popen":  # a script, or a program, perhaps in a shell's command
            for argument in map(os.fsdecode, arguments[1]):
                for word in argument, *argument.split():
                    self._see(word)
        elif event == "os.system":
            for word in arguments[0].split():
                self._see(word)

    def _see(self, name: Any, writing: bool = False) -> None:
        if not isinstance(name, str | bytes | os.PathLike) or (name, writing) in self._seen:
            return
        self._seen.add((name, writing))
        with suppress(OSError, ValueError):
            path = Path(os.fsdecode(name))
            if path.parent.name == "__pycache__":
                path = Path(importlib.util.source_from_cache(str(path)))
            path = path.resolve()
            if not self._is_the_users(path):
                return
            if path.is_relative_to(here := Path.cwd()):  # so that the study can be moved
                path = path.relative_to(here)
            if writing:
                reads.overlook(path)
            elif path.is_file() and (_is_code(path) or path.stat().st_ctime_ns < self._started):
                reads.note(path)

    def _is_the_users(self, path: Path) -> bool:
        if any(path.is_relative_to(folder) for folder in self._installed):
            return False
        return _is_code(path) or any(
            path.is_relative_to(folder)
            and not any(part.startswith(".") for part in path.relative_to(folder).parts)
            for folder in self._folders
        )


def _is_code(path: Path) -> bool:
    return path.suffix in {".py", ".so", ".dylib"}
