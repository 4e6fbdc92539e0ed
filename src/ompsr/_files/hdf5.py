"""HDF5 as h5py writes it, and MATLAB's -v7.3, which stores each array transposed."""

from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from ompsr._errors import UserError
from ompsr._files.choice import Hints, Notes, Stored, choose
from ompsr._files.limits import MAX_ARRAYS, MAX_DEPTH, TOO_DEEP, require_room, require_sparse_room
from ompsr._files.matlab import object_fault
from ompsr._files.records import as_numbers, is_numeric, records_fault

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
_ELSEWHERE = "keeps its data in other files; copy the data into it"


def read_hdf5(path: Path, hints: Hints, notes: Notes) -> Stored:
    import h5py  # slow to import, and few files need it

    with h5py.File(path, "r", locking=False) as file:
        found: dict[str, tuple[Any, tuple[int, ...]]] = {}
        unread: dict[str, str] = {}
        followed = count(1)  # references, which may form a circle

        def visit_link(name: str, link: Any) -> None:
            if isinstance(link, h5py.ExternalLink):
                unread[name] = _ELSEWHERE

        def visit(name: str, node: Any, depth: int = 0) -> None:
            label = name.replace("/", ".") if _class(node) else name
            if "OCTAVE_NEW_FORMAT" in node.attrs:
                raise UserError("is Octave's kind of HDF5; in Octave, load it and `save -v7` it")
            if _refers(name, node) and (node.size > MAX_ARRAYS or depth == MAX_DEPTH):
                unread[name] = TOO_DEEP
            elif _refers(name, node):
                # Either a cell array, or one field of all the elements of a struct array.
                owner, _, field = name.rpartition("/")
                for i, reference in enumerate(node[()].flat, 1):
                    member = f"{name}{{{i}}}" if _class(node) else f"{owner}({i})/{field}"
                    target = file[reference]
                    if next(followed) > MAX_ARRAYS:
                        unread[name] = TOO_DEEP
                    elif _class(target) == "struct" and isinstance(target, h5py.Group):
                        target.visititems(
                            lambda key, part, at=member: visit(f"{at}/{key}", part, depth + 1)
                        )
                    else:
                        visit(member, target, depth + 1)
            elif shape := _shape(name, node, isinstance(node, h5py.Dataset)):
                found[label] = node, shape
            elif not name.startswith("#") and (fault := _fault(node)):
                unread[label] = fault

        file.visititems(visit)  # which follows no link to another file
        file.visititems_links(visit_link)
        hints = replace(hints, variable=hints.variable and hints.variable.lstrip("/"))
        name = choose({name: shape for name, (_, shape) in found.items()}, hints, notes, unread)
        node, shape = found[name]
        if isinstance(node, h5py.Dataset):
            return _load(node).T if _class(node) else _load(node)
        if not all(isinstance(node.get(key, getlink=True), h5py.HardLink) for key in node):
            raise UserError(_ELSEWHERE)
        return _sparse(node, shape)


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _refers(name: str, node: Any) -> bool:
    is_container = _class(node) == "cell" or _class(node.parent) == "struct"
    has_references = np.dtype(getattr(node, "dtype", float)).hasobject
    return is_container and has_references and not name.startswith("#")


def _shape(name: str, node: Any, dataset: bool) -> tuple[int, ...] | None:
    """Return the shape of a numeric array, and None for anything else."""
    if name.startswith(("#refs#", "#subsystem#")) or "MATLAB_sparse" in node.parent.attrs:
        return None
    kind = _class(node)
    if kind and (not kind.startswith(_MATLAB_NUMBERS) or "MATLAB_empty" in node.attrs):
        return None
    if not dataset:
        sparse = "MATLAB_sparse" in node.attrs
        return (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1) if sparse else None
    if node.shape is None or not is_numeric(node.dtype):
        return None
    return tuple(node.shape[::-1] if kind else node.shape) or (1,)


def _fault(node: Any) -> str:
    """Why a node that could be the data is not read; empty for any other."""
    import h5py

    if "MATLAB_object_decode" in node.attrs:
        return object_fault(_class(node))
    if _class(node) or not isinstance(node, h5py.Dataset):
        return ""
    if isinstance(ragged := h5py.check_vlen_dtype(node.dtype), np.dtype) and is_numeric(ragged):
        return "has rows of varying length; save it as a plain array"
    return records_fault(node.dtype) if node.dtype.names else ""


def _load(dataset: Any) -> Any:
    import h5py

    require_room(dataset.shape)
    require_room(dataset.chunks or ())
    if dataset.external or dataset.is_virtual:
        raise UserError(_ELSEWHERE)
    if {"scale_factor", "add_offset", "missing_value"} & set(dataset.attrs):
        raise UserError(
            "holds NetCDF's packed or masked values; open it with xarray, and save them as .npy"
        )
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            plugin = name.decode() or code
            raise UserError(f"is compressed by the HDF5 plugin {plugin}; save it with gzip")
    values = np.asarray(dataset[()])
    if values.dtype.names:
        return as_numbers(values)
    if "_FillValue" in dataset.attrs and (values == dataset.attrs["_FillValue"]).any():
        raise UserError("has missing values, marked by its _FillValue; fill them first")
    return values


def _sparse(group: Any, shape: tuple[int, ...]) -> Stored:
    require_sparse_room(shape, group["ir"].size if "ir" in group else 0)
    if "data" not in group:  # all zeros
        return scipy.sparse.csc_array(shape)
    rows, starts = (_load(group[key]).ravel().astype(np.int64) for key in ("ir", "jc"))
    return scipy.sparse.csc_array((_load(group["data"]).ravel(), rows, starts), shape)
