"""How large an array may be. A reader asks before it allocates."""

import math

from ompsr._errors import UserError
from ompsr._machine import usable_memory

MAX_NUMBERS, MAX_PIXELS, MAX_SPARSE_SIDE = 2**30, 2**26, 2**26
# Room for that many numbers with all their digits.
MAX_TEXT_BYTES = 32 * MAX_NUMBERS
# Of the arrays that are listed in one file, and of the containers around one.
MAX_ARRAYS, MAX_DEPTH = 10_000, 16
TOO_DEEP = "holds too many cells or levels to look into; save the data as a plain array"


def require_room(shape: tuple[int, ...], limit: int = MAX_NUMBERS, held: int = 0) -> None:
    """Refuse an array before it is allocated, but for the ``held`` numbers that already are."""
    count = math.prod(shape)
    if count > limit:
        raise UserError(f"is {spelled(shape)}, more than the limit of {limit:,} numbers")
    if 8 * (count - held) > (free := usable_memory()):
        raise UserError(
            f"needs {8 * count / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB are free; "
            "close other programs, or use a larger machine"
        )


def require_sparse_room(shape: tuple[int, ...], entries: int) -> None:
    if max(shape, default=0) > MAX_SPARSE_SIDE:
        raise UserError(f"is {spelled(shape)}, more than the limit of {MAX_SPARSE_SIDE:,} a side")
    require_room((entries, 3), 3 * MAX_NUMBERS)  # a value and two indices each


def spelled(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "scalar"
