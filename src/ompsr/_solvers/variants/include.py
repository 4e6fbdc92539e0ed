"""``include``: atoms that come first, a block an iteration, whatever their scores."""

import numpy as np

from ompsr._solvers.plain.loop import Projector, Steps


def included(projector: Projector, atoms: tuple[int, ...], block_size: int, where: str) -> Steps:
    """``where`` ends the message about a dependent atom."""
    for start in range(0, len(atoms), block_size):
        block = np.array(atoms[start : start + block_size], np.intp)
        projector.reserve(start + len(block))
        projector.closed[block] = True
        projector.extend(block)
        if len(refused := block[~np.isin(block, projector.support[: projector.size])]):
            raise ValueError(
                f"include: atom {refused[0]} is zero, or dependent on those before it{where}"
            )
        yield projector.conclude()
