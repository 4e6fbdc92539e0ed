import hashlib
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ompsr._errors import UserError
from ompsr._pipeline.data import fetch

CONTENT = b"signal" * 1000
CHECKSUM = hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        reply = self.server.replies.pop(0)
        if reply == "stall":
            time.sleep(0.6)
            return
        self.send_response(reply if isinstance(reply, int) else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"cut": CONTENT[:99], "other": CONTENT[::-1]}.get(reply, CONTENT))


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setattr(fetch, "_PAUSE", 0)
    monkeypatch.setattr(fetch, "_TIMEOUT", 0.4)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()

        def url(*replies):
            server.replies = list(replies)
            return f"http://127.0.0.1:{server.server_port}/files/"

        yield url
        server.shutdown()


@pytest.mark.parametrize("fault", [503, "cut", "other", "stall"])
def test_a_passing_fault_is_retried(serve, tmp_path, fault):
    fetch.fetch(serve(fault, 200, 200), tmp_path / "a.mat", CHECKSUM)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [CONTENT]


@pytest.mark.parametrize(
    ("fault", "cause"), [(404, "404"), ("cut", "Incomplete"), ("other", "checksum")]
)
def test_a_lasting_fault_says_what_to_do_and_leaves_nothing(serve, tmp_path, fault, cause):
    with pytest.raises(UserError, match=f"a.mat.*{cause}.*\n.*mirror"):
        fetch.fetch(serve(*[fault] * 3), tmp_path / "a.mat", CHECKSUM)
    assert list(tmp_path.iterdir()) == []


def test_a_folder_as_mirror(tmp_path):
    folder, target = tmp_path / "my mirror", tmp_path / "a.mat"
    with pytest.raises(UserError, match="No such file"):
        fetch.fetch(str(folder), target, CHECKSUM)
    folder.mkdir()
    (folder / "a.mat").write_bytes(CONTENT)
    for origin in str(folder), folder.as_uri():
        fetch.fetch(origin, target, CHECKSUM)
        assert target.read_bytes() == CONTENT
        target.unlink()
