from ompsr._files.choice import Hints
from ompsr._files.reader import read_named


def read_stored(path, hints=None, dense=False):
    """A file's values, in the type that `ompsr solve` gets them."""
    return read_named(path, hints or Hints(), dense).values
