"""A digest of the code behind a step, so that an edit reruns exactly the jobs that use it.

Snakemake does not see imported modules. Unlike file times, the digest survives a reinstall, a
fresh checkout, another version of Python, and edits to comments or layout.
"""

import ast
import hashlib
import symtable
from functools import cache
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from ompsr._errors import UserError
from ompsr._pipeline.config.settings import OwnMethod
from ompsr._pipeline.runner.tasks import Code

_ROOT = Path(__file__).parents[3]


@cache
def fingerprint(module: str) -> str:
    """Covers ``module``, all of ompsr that it imports, and the files named in their ``DATA``.

    Snakemake asks again for each waiting job while another runs, so this must cost nothing.
    """
    return _closure(_file(_ROOT, module), _ROOT, "ompsr")


def own_code(method: OwnMethod) -> Code:
    """Checks the file without running it; the digest covers the files beside it that it imports."""
    path = method.path
    try:
        source = decode_source(path.read_bytes())
        symbols = symtable.symtable(source, str(path), "exec").get_symbols()
        digest = _closure(path, path.parent, "")
    except OSError as error:
        raise UserError(f"own_methods {method.name!r}: {path}: {error.strerror}") from None
    except (SyntaxError, ValueError) as error:
        raise UserError(f"own_methods {method.name!r}: {path} is not Python: {error}") from None
    if (
        method.function not in {s.get_name() for s in symbols if s.is_local()}
        and "import *" not in source
    ):
        defined = ", ".join(s.get_name() for s in symbols if s.is_namespace()) or "none"
        raise UserError(
            f"own_methods {method.name!r}: {path} has no function {method.function!r}; "
            f"it defines {defined}"
        )
    return Code(path=path, function=method.function, digest=digest)


def _closure(start: Path, root: Path, prefix: str) -> str:
    digests: dict[Path, str] = {}
    pending = [start]
    while pending:
        if (path := pending.pop()) not in digests:
            digests[path], imports = _inspect(path)
            pending += [
                file
                for level, name in imports
                if name.startswith(prefix)
                and (file := _file(path.parents[level - 1] if level else root, name)).is_file()
            ]
    named = sorted((path.name, digest) for path, digest in digests.items())
    return hashlib.sha256(str(named).encode()).hexdigest()[:16]


def _file(root: Path, module: str) -> Path:
    path = root.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def _inspect(path: Path) -> tuple[str, list[tuple[int, str]]]:
    """A file's digest, and the modules that it may import, each after its count of leading dots."""
    tree, imports, data = ast.parse(path.read_bytes(), path), [], b""
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                imports += [(0, alias.name) for alias in names]
            case ast.ImportFrom(module=parent, names=names, level=level):
                imports += [
                    (level, f"{parent or ''}.{name}".strip("."))
                    for name in ("", *(a.name for a in names))
                ]
            case ast.Assign(targets=[ast.Name(id="DATA")], value=ast.Constant(value=str(file))):
                data = (path.parent / file).read_bytes() if (path.parent / file).is_file() else b""
            case (
                ast.Expr(value=ast.Constant() as text)
                | ast.Assign(targets=[ast.Name(id="__version__")], value=ast.Constant() as text)
            ):
                text.value = None
    return hashlib.sha256(ascii(_canonical(tree)).encode() + data).hexdigest(), imports


def _canonical(node: Any) -> Any:
    """Unlike ``ast.dump``, leaves out what Python versions disagree on: empty fields and text."""
    if isinstance(node, list):
        return [_canonical(item) for item in node]
    if not isinstance(node, ast.AST):
        return node
    if isinstance(node, ast.JoinedStr):
        return [
            "f",
            *(_canonical(part) for part in node.values if getattr(part, "value", None) != ""),
        ]
    fields = sorted(
        (name, _canonical(v)) for name, v in ast.iter_fields(node) if v is not None and v != []
    )
    return type(node).__name__, fields
