"""Downloads, against a server on this computer."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import popkf_lite as pk
from popkf_lite.datasets import _download
from popkf_lite.datasets._download import fetch

NAME, CONTENT = "counts.csv", b"day,count\n" + b"1,2\n" * 5000


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        fault = self.server.fault
        self.send_response(404 if fault == "missing" else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"cut": CONTENT[:9000], "corrupt": CONTENT[::-1]}.get(fault, CONTENT))

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.requests, server.fault, server.cache = 0, None, tmp_path / "cache"
        server.address = f"http://127.0.0.1:{server.server_port}"
        source = _download.Source(server.address, hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setattr(_download, "SOURCES", {NAME: source})
        monkeypatch.setattr(_download, "_cache", lambda: server.cache)
        monkeypatch.delenv("POPKF_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_file_is_downloaded_once(server):
    assert fetch(NAME).read_bytes() == CONTENT
    assert fetch(NAME) == server.cache / NAME
    assert server.requests == 1


@pytest.mark.parametrize("fault", ["cut", "corrupt", "missing"])
def test_a_failed_download_leaves_nothing_and_says_what_to_do(server, fault):
    server.fault = fault
    with pytest.raises(pk.PopkfError) as caught:
        fetch(NAME)
    assert f"{server.address}/{NAME}" in str(caught.value)
    assert str(server.cache) in str(caught.value)
    assert not list(server.cache.glob("*"))
    server.fault = None
    assert fetch(NAME).read_bytes() == CONTENT


def test_a_damaged_copy_in_the_cache_is_replaced(server):
    fetch(NAME).write_bytes(CONTENT[:10])
    assert fetch(NAME).read_bytes() == CONTENT


def test_the_users_folder_comes_first_and_is_never_written(server, tmp_path, monkeypatch):
    own = tmp_path / NAME
    monkeypatch.setenv("POPKF_DATA", str(tmp_path))
    own.write_bytes(CONTENT)
    assert fetch(NAME) == own
    own.write_bytes(b"edited")
    with pytest.raises(pk.PopkfError, match="not the published file"):
        fetch(NAME)
    assert (own.read_bytes(), server.requests) == (b"edited", 0)
    own.unlink()
    assert fetch(NAME) == server.cache / NAME


def test_a_cache_that_cannot_be_made_is_reported(server):
    server.cache.write_text("a file in the way")
    with pytest.raises(pk.PopkfError, match="POPKF_DATA"):
        fetch(NAME)


def test_an_unknown_name_is_refused(server):
    with pytest.raises(pk.PopkfError, match=r"Did you mean 'counts\.csv'"):
        fetch("count.csv")
