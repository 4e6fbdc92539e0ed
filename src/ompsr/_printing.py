"""Messages that come out in any encoding, and on any object that has ``write`` and ``flush``."""

import codecs
import io
import sys
from typing import Any

_SPELLED = {"‖": "||", "≤": "<=", "≥": ">=", "≈": "~", "×": "x", "Φ": "Phi", "−": "-", "…": "..."}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    symbols = error.object[error.start : error.end]
    return "".join(_SPELLED.get(symbol) or ascii(symbol)[1:-1] for symbol in symbols), error.end


codecs.register_error("ompsr", _spell_out)


def spell_out_symbols() -> None:
    """Have the standard streams write in ASCII what their encoding lacks. Only for our commands."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ompsr")


def output_as_data() -> None:
    """Redirected, it is a file like those that we write, and no name in it should be altered."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not is_terminal(sys.stdout):
        sys.stdout.reconfigure(encoding="utf-8", errors="ompsr")


def is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty())
    except (AttributeError, ValueError):  # there is no stream, or a minimal one, or it is closed
        return False


def tell(message: str) -> None:
    """Print on standard error. Without one, ``print`` would mix it into the output."""
    if sys.stderr is not None:
        print(message, file=sys.stderr)
