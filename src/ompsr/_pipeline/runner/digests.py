"""A digest of the code behind a step, so that an edit reruns exactly the jobs that use it.

Snakemake does not see imported modules. Unlike file times, the digest survives a reinstall, a
fresh checkout and edits to comments or layout.
"""

import ast
import hashlib
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[3]


def fingerprint(module: str) -> str:
    """Covers ``module``, all of ompsr that it imports, and the files named in their ``DATA``."""
    digests: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in digests:
            digests[name], imports = _inspect(name)
            pending += imports
    return hashlib.sha256(str(sorted(digests.items())).encode()).hexdigest()[:16]


def _file(module: str) -> Path:
    path = _ROOT.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def _inspect(module: str) -> tuple[str, list[str]]:
    tree = ast.parse(_file(module).read_bytes())
    names, data = [], b""
    for node in ast.walk(tree):
        match node:
            case ast.ImportFrom(module=str(parent)) if parent.startswith("ompsr"):
                names += [parent, *(f"{parent}.{alias.name}" for alias in node.names)]
            case ast.Assign(targets=[ast.Name(id="DATA")], value=ast.Constant(value=str(file))):
                data = (_file(module).parent / file).read_bytes()
            case ast.Expr(value=ast.Constant() as docstring):
                docstring.value = None
    digest = hashlib.sha256(ast.dump(tree).encode() + data).hexdigest()
    return digest, [name for name in names if _file(name).is_file()]
