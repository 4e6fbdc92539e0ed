"""A digest of the code behind a job, so that an edit reruns exactly the jobs that use it.

Snakemake does not see imported modules. Unlike file times, the digest survives a reinstall, a
fresh checkout, another version of Python, and edits to comments or layout.
"""

import ast
import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ompsr._pipeline.data.stamps import cached_until_changed, content_digest

_ROOT = Path(__file__).parents[3]


@cache
def code_digest(module: str) -> str:
    """Covers ``module``, all of ompsr that it imports, and the files named in their ``DATA``.

    Snakemake asks again for each waiting job while another runs, so this must cost nothing.
    """
    digests: dict[Path, str] = {}
    pending = [_file(module)]
    while pending:
        if (path := pending.pop()) not in digests and path.is_file():
            digests[path], imports = _inspect(path)
            pending += [_file(name) for name in imports if name.startswith("ompsr")]
    named = sorted((path.name, digest) for path, digest in digests.items())
    return hashlib.sha256(str(named).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str | None:
    """Digest what a Python file says, or any other's bytes. None means it cannot be read."""
    if path.suffix == ".py":
        with suppress(OSError, SyntaxError, ValueError):
            return str(
                cached_until_changed(
                    f"code {path}", [path], lambda: source_digest(path.read_bytes())
                )
            )
    return content_digest(path)


def source_digest(source: bytes) -> str:
    return _digest(ast.parse(source))


def _file(module: str) -> Path:
    path = _ROOT.joinpath(*module.split("."))
    return path / "__init__.py" if (path / "__init__.py").is_file() else path.with_suffix(".py")


@cache
def _inspect(path: Path) -> tuple[str, list[str]]:
    """The digest of one of our files, and the modules that it may import."""
    tree = ast.parse(path.read_bytes(), path)
    imports = []
    data = b""
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                imports += [alias.name for alias in names]
            case ast.ImportFrom(module=str(parent), names=names):
                imports += [parent, *(f"{parent}.{alias.name}" for alias in names)]
            case ast.Assign(targets=[ast.Name(id="DATA")], value=ast.Constant(value=str(file))):
                data = (path.parent / file).read_bytes()
    return _digest(tree, data), imports


def _digest(tree: ast.AST, data: bytes = b"") -> str:
    """Docstrings and the version number do not count."""
    for node in ast.walk(tree):
        match node:
            case (
                ast.Expr(value=ast.Constant() as text)
                | ast.Assign(targets=[ast.Name(id="__version__")], value=ast.Constant() as text)
            ):
                text.value = None
    return hashlib.sha256(ascii(_canonical(tree)).encode() + data).hexdigest()


def _canonical(node: Any) -> Any:
    """Dump a syntax tree without what Python versions disagree on: empty fields and text."""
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
