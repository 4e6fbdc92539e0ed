"""Write a data set's Φ, x and y for other software."""

from pathlib import Path

import h5py
import numpy as np
import scipy.io

from ompsr._files.atomic import replacing
from ompsr._pipeline.data.problems import build
from ompsr._pipeline.data.specs import Problem
from ompsr._pipeline.job import Job
from ompsr._solvers.arrays import Floats

# MATLAB's classic format holds no larger variable.
_CLASSIC_BYTES = 2**31 - 2**10


def run(job: Job) -> None:
    """The spec lists the noiseless problem, then any under noise, which share its Φ and x."""
    clean, *noisy = (Problem.model_validate(problem) for problem in job.spec)
    arrays: dict[str, Floats] = {}
    if noisy:
        measured = [build(problem, threads=job.threads)[2:] for problem in noisy]
        arrays["Y_noisy"] = np.column_stack([y for y, _ in measured])
        arrays["noise"] = np.array([size for _, size in measured])
    arrays["A"], arrays["x"], arrays["y"], _ = build(clean, threads=job.threads)
    arrays["shape"] = np.array(clean.shape, dtype=float)
    for_numpy, for_matlab = job.outputs
    with replacing(for_numpy) as partial:
        np.savez(partial, allow_pickle=False, **arrays)
    with replacing(for_matlab) as partial:
        if arrays["A"].nbytes <= _CLASSIC_BYTES:
            scipy.io.savemat(partial, arrays, oned_as="column")
        else:
            _save_v73(partial, arrays)


def _save_v73(path: Path, arrays: dict[str, Floats]) -> None:
    """HDF5 behind MATLAB's header, with each array transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = file.create_dataset(name, data=np.atleast_2d(array.T))
            stored.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM")
