"""Make one data set's sparse signal."""

import numpy as np

from ompsr._files.atomic import replacing
from ompsr._pipeline.job import Job
from ompsr._pipeline.signals import make_signal
from ompsr._pipeline.specs import Recipe


def run(job: Job) -> None:
    (output,) = job.outputs
    with replacing(output) as partial:
        np.save(partial, make_signal(Recipe.model_validate(job.spec)))
