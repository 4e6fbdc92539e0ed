"""Keep y and a checksum of Φ for each draw, so that all methods are sure to get one problem.

Φ itself, which can take gigabytes, is rebuilt from its seed by each job that needs it. A huge one
takes seconds to draw, so only a sample of it is measured. That is enough to catch another x or
another generator, and the job that draws the whole Φ then forms y itself.
"""

import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from ompsr._errors import UserError
from ompsr._files.atomic import replacing
from ompsr._pipeline.data.problems import AnyInstance, Builder, Draw, draws
from ompsr._pipeline.data.specs import Draws
from ompsr._pipeline.job import Job
from ompsr._solvers.arrays import Floats

# Entries that one thread checks at a time.
_PIECE = 2**22


def run(job: Job) -> None:
    def take(build: Builder) -> tuple[Floats, int]:
        instance = build()
        return instance.y, _checksum(instance, job.threads)

    spec = Draws.model_validate(job.spec).sample
    ys, checksums = zip(*(take(build) for _, build in draws(spec, job.threads)), strict=True)
    with replacing(job.outputs[0]) as partial_file:
        np.savez(
            partial_file,
            y=np.concatenate(ys),
            rows=list(map(len, ys)),
            checksums=checksums,
            numpy=np.__version__,
        )


def measured(spec: Draws, file: Path, threads: int) -> Iterator[Draw]:
    """The draws with the y of ``file``. Building one checks its Φ and x against that file."""
    with np.load(file) as stored:
        ys = np.split(stored["y"], np.cumsum(stored["rows"])[:-1])
        checksums, version = stored["checksums"], stored["numpy"]

    def rebuild(build: Builder, build_sample: Builder, y: Floats, checksum: int) -> AnyInstance:
        sample = build_sample()
        if _checksum(sample, threads) != checksum:
            raise UserError(
                f"this job built another Φ or x than {file} was measured with. That had NumPy "
                f"{version}, and this has {np.__version__}. Give all jobs the same versions, and "
                "run again with `--forcerun measure`."
            )
        return sample._replace(y=y) if spec.sample is spec else build()

    every = zip(draws(spec, threads), draws(spec.sample, threads), ys, checksums, strict=True)
    for (names, build), (_, build_sample), y, checksum in every:
        if spec.part is None or names["trial"] in range(*spec.part):
            yield names, partial(rebuild, build, build_sample, y, checksum)


def _checksum(instance: AnyInstance, threads: int) -> int:
    entries = instance.A.ravel(order="F")
    pieces = [instance.x, *np.split(entries, range(_PIECE, entries.size, _PIECE))]
    with ThreadPoolExecutor(threads) as pool:
        return zlib.crc32(np.array(list(pool.map(zlib.crc32, pieces)), "<u4").tobytes())
