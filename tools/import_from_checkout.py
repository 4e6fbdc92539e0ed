"""`make` copies this file into .venv as ompsr.py, where it stands for the checkout's src/ompsr.

The usual .pth file would not do: iCloud marks such files as hidden, and Python then skips them.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

_spec = PathFinder.find_spec(__name__, [str(Path(sys.prefix).parent / "src")])
sys.modules[__name__] = module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[__name__])
