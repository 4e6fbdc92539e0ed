"""Get one of the authors' files from the pinned commit or a mirror, and verify it."""

import os
import shutil
import time
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import requests

from ompsr._errors import UserError
from ompsr._files.atomic import replacing
from ompsr._pipeline.config.catalog import AUTHORS_URL, SHA256
from ompsr._pipeline.data.stamps import sha256
from ompsr._pipeline.job import Job

# Not a parameter of the job: a verified file is the same whichever mirror it came from.
MIRROR_VARIABLE = "OMPSR_FETCH_FROM"
_ATTEMPTS, _PAUSE, _TIMEOUT, _DEADLINE = 3, 1.0, 20.0, 300.0
_MAX_BYTES = 2**24


def run(job: Job) -> None:
    (target,) = job.outputs
    fetch(os.environ.get(MIRROR_VARIABLE) or AUTHORS_URL, target, SHA256[target.name])


def fetch(origin: str, target: Path, checksum: str) -> None:
    remote = origin.startswith(("http://", "https://"))
    folder = url2pathname(urlsplit(origin).path) if origin.startswith("file:") else origin
    for attempt in range(_ATTEMPTS if remote else 1):
        time.sleep(_PAUSE * attempt)
        try:
            with replacing(target) as partial:
                if remote:
                    _download(f"{origin.rstrip('/')}/{target.name}", partial)
                else:
                    shutil.copyfile(Path(folder).expanduser() / target.name, partial)
                if sha256(partial) != checksum:
                    raise OSError("its checksum is not that of the authors' file")
            return
        except OSError as error:  # as are all errors of `requests`
            cause = error
    raise UserError(
        f"could not get {target.name} from {origin}: {cause}\n"
        "Try again, or set `mirror` to a folder or URL with the authors' files (docs/data.md), "
        "or use the stand-ins with `--config data=bundled`."
    )


def _download(url: str, path: Path) -> None:
    deadline = time.monotonic() + _DEADLINE
    with requests.get(url, stream=True, timeout=_TIMEOUT) as response, path.open("wb") as file:
        response.raise_for_status()
        for chunk in response.iter_content(2**14):
            file.write(chunk)
            if file.tell() > _MAX_BYTES or time.monotonic() > deadline:
                raise OSError("the download does not end")
