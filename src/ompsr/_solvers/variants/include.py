"""``include``: atoms that come first, a block an iteration, whatever their scores."""

import numpy as np

from ompsr._solvers.plain.loop import Projector, Steps


def included(projector: Projector, blocks: list[list[int]], where: str) -> Steps:
    """``where`` ends the message about a dependent atom."""
    for block in map(np.array, blocks):
        projector.reserve(projector.size + len(block))
        projector.closed[block] = True
        projector.extend(block)
        if len(refused := block[~np.isin(block, projector.support[: projector.size])]):
            raise ValueError(
                f"include: atom {refused[0]} is zero, or dependent on those before it{where}"
            )
        yield projector.conclude()
