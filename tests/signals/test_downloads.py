import errno
import hashlib
import os
import socket
import subprocess
import sys
import threading
import time
from dataclasses import asdict
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from expandercs.experiments.grid import CLIPS
from expandercs.experiments.receipts import current_receipt, download
from expandercs.signals import datasets, downloads
from expandercs.signals.downloads import ChecksumError, Source, Unavailable, fetch, locate

CONTENT = bytes(range(256)) * 200


class Handler(BaseHTTPRequestHandler):
    """The path of a request names the fault."""

    def do_GET(self):
        fault = self.path.strip("/")
        self.server.requests.append(fault)
        if fault.startswith("busy") and len(self.server.requests) <= int(fault.split("-")[1]):
            pause = fault.split("-")[2]
            self.send_response(429)
            self.send_header("Retry-After", formatdate(time.time() + 20, usegmt=True) if pause == "date" else pause)
            self.end_headers()
            return
        if fault.startswith("http:"):
            self.do_CONNECT()
            return
        if fault == "silent":
            self.server.finished.wait()
            return
        self.send_response(404 if fault == "missing" else 200)
        if fault != "truncated-unannounced":
            self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        if fault == "trickling":
            while not self.server.finished.wait(0.02):
                self.wfile.write(b"x")
        elif fault.startswith(("truncated", "stalled")):
            self.wfile.write(CONTENT[:20_000])
            if fault == "stalled":
                self.server.finished.wait()
        else:
            self.wfile.write(CONTENT[::-1] if fault == "corrupt" else CONTENT)

    def do_CONNECT(self):
        """Play a proxy that wants a password."""
        self.send_error(407)

    def log_message(self, *arguments):
        pass


def use_address(monkeypatch, address):
    source = Source("clip.bin", address, hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(datasets, "find", lambda name: SimpleNamespace(FILES=[source]))


@pytest.fixture
def serve(monkeypatch):
    """Leave one source, on a loopback server, and return the requests that reach it."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.finished = [], threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.delenv("EXPANDERCS_OFFLINE", raising=False)
    monkeypatch.delenv("EXPANDERCS_DATA_MIRROR", raising=False)
    monkeypatch.setenv("no_proxy", "*")

    def start(fault="whole"):
        use_address(monkeypatch, f"http://127.0.0.1:{server.server_port}/{fault}")
        return server.requests

    start()
    yield start
    server.finished.set()
    server.shutdown()
    server.server_close()


@pytest.fixture
def data(tmp_path):
    folder = tmp_path / 'José\'s "data"'
    folder.mkdir()
    (folder / "other.txt").write_text("mine")
    return folder


@pytest.fixture
def mirror(tmp_path, monkeypatch, serve):
    monkeypatch.setenv("EXPANDERCS_DATA_MIRROR", str(tmp_path))
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_download_is_saved_and_made_once(serve, data):
    requests = serve()
    assert locate("clip", data / "new") is None
    assert fetch("clip", data / "new") == fetch("clip", data / "new") == data / "new" / "clip.bin"
    assert contents(data / "new") == {"clip.bin": CONTENT}
    assert requests == ["whole"]


def test_the_data_folder_comes_before_the_mirror_and_the_mirror_before_the_network(serve, data, mirror):
    requests = serve()
    for folder in (mirror, data):
        (folder / "clip.bin").write_bytes(CONTENT)
        assert fetch("clip", data) == locate("clip", data) == folder / "clip.bin"
    assert requests == []


def test_offline_makes_no_request_and_says_where_the_file_goes(serve, data, monkeypatch):
    requests = serve()
    monkeypatch.setenv("EXPANDERCS_OFFLINE", "1")
    with pytest.raises(Unavailable, match="EXPANDERCS_OFFLINE") as raised:
        fetch("clip", data)
    assert str(data / "clip.bin") in str(raised.value)
    assert requests == []
    monkeypatch.setenv("EXPANDERCS_OFFLINE", "0")
    assert fetch("clip", data).read_bytes() == CONTENT


@pytest.mark.parametrize("place", ["data", "mirror"])
def test_a_wrong_local_file_is_an_error_and_stays(serve, data, mirror, place):
    requests = serve()
    (mirror / "clip.bin").write_bytes(CONTENT)
    wrong = (data if place == "data" else mirror) / "clip.bin"
    wrong.write_bytes(CONTENT[:-1])
    with pytest.raises(ChecksumError, match="wrong checksum") as raised:
        fetch("clip", data)
    assert str(wrong) in str(raised.value)
    assert wrong.read_bytes() == CONTENT[:-1]
    assert requests == []


@pytest.mark.parametrize(
    ("fault", "error", "cause"),
    [
        ("truncated", Unavailable, "truncated"),
        ("truncated-unannounced", ChecksumError, "20000 bytes.*truncated or corrupt"),
        ("corrupt", ChecksumError, "wrong checksum"),
        ("missing", Unavailable, "status 404"),
        ("silent", Unavailable, "stalled"),
        ("stalled", Unavailable, "stalled"),
        ("trickling", Unavailable, "stalled"),
    ],
)
def test_a_faulty_server_gives_a_clear_message_and_leaves_nothing(serve, data, monkeypatch, fault, error, cause):
    serve(fault)
    if cause == "stalled":
        monkeypatch.setattr(downloads, "STALL_SECONDS", 0.3)
    with pytest.raises(error, match=cause) as raised:
        fetch("clip", data)
    assert str(data / "clip.bin") in str(raised.value)
    assert contents(data) == {"other.txt": b"mine"}


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(downloads, "time", SimpleNamespace(sleep=taken.append))
    return taken


@pytest.mark.parametrize(
    ("fault", "expected"), [("busy-2-7", [7, 7]), ("busy-1-date", [20]), ("busy-3-soon", [1, 2, 4])]
)
def test_a_busy_server_is_asked_again_when_it_says(serve, data, pauses, fault, expected):
    serve(fault)
    assert fetch("clip", data).read_bytes() == CONTENT
    assert pauses == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize(("fault", "asked"), [("busy-99-1", 4), ("busy-1-3600", 1)])
def test_a_server_that_stays_busy_is_given_up(serve, data, pauses, fault, asked):
    requests = serve(fault)
    with pytest.raises(Unavailable, match="status 429, and asks to wait"):
        fetch("clip", data)
    assert len(requests) == asked


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_wants_a_password_is_named(serve, data, monkeypatch, scheme):
    proxy = datasets.find("clip").FILES[0].url.removesuffix("/whole")
    monkeypatch.setenv("no_proxy", "nothing.invalid")
    monkeypatch.delenv("NO_PROXY", raising=False)
    monkeypatch.setenv(f"{scheme}_proxy", proxy)
    use_address(monkeypatch, proxy.replace("http", scheme) + "/whole")
    with pytest.raises(Unavailable, match=r"the proxy asks for .* \(status 407\)"):
        fetch("clip", data)


def test_a_later_run_tries_a_failed_download_again_and_another_failure_changes_nothing(serve, data, tmp_path):
    requests, receipt = serve("busy-2-3600"), tmp_path / "receipt.json"
    download("clip", [asdict(file) for file in datasets.find("clip").FILES], str(data), True, "first", str(receipt))
    assert not current_receipt(receipt, retry=False).found
    assert len(requests) == 1
    assert current_receipt(receipt, retry=True).attempt == "first"
    assert current_receipt(receipt, retry=True) is None
    assert (data / "clip.bin").read_bytes() == CONTENT


def test_a_data_set_of_several_files_is_found_only_as_a_whole(serve, data, mirror, monkeypatch, tmp_path):
    monkeypatch.setenv("EXPANDERCS_OFFLINE", "1")
    files = [asdict(datasets.find("clip").FILES[0]) | {"filename": f"set/{name}"} for name in "ab"]
    receipt = tmp_path / "receipt.json"
    (mirror / "set").mkdir()
    (mirror / "set/a").write_bytes(CONTENT)
    download("clip", files, str(data), True, "first", str(receipt))
    assert not current_receipt(receipt, retry=True).found
    (mirror / "set/b").write_bytes(CONTENT)
    assert current_receipt(receipt, retry=True) is None
    download("clip", files, str(data), True, "second", str(receipt))
    assert current_receipt(receipt, retry=True).paths() == [data / "set/a", data / "set/b"]


@pytest.mark.parametrize("name", datasets.names())
def test_each_data_set_has_its_credit_terms_and_stand_in(name):
    module = datasets.find(name)
    assert module.__doc__ and module.CREDIT and module.TERMS
    assert all(file.url.startswith("https://") and len(bytes.fromhex(file.sha256)) == 32 for file in module.FILES)
    assert name in CLIPS or (callable(module.load) and module.stand_in() is not None)


def test_a_server_that_does_not_listen(serve, data, monkeypatch):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        use_address(monkeypatch, f"http://127.0.0.1:{reserved.getsockname()[1]}/")
        with pytest.raises(Unavailable, match="cannot be reached"):
            fetch("clip", data)


def test_an_oversized_answer_is_cut_off(serve, data, monkeypatch):
    monkeypatch.setattr(downloads, "MOST_BYTES", 1000)
    with pytest.raises(Unavailable, match="more than 1000 bytes"):
        fetch("clip", data)


def test_a_full_disk_is_named_and_leaves_nothing(serve, data, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(Unavailable, match=os.strerror(errno.ENOSPC)):
        fetch("clip", data)
    assert contents(data) == {"other.txt": b"mine"}


def test_an_unknown_name_lists_the_choices(tmp_path):
    with pytest.raises(ValueError, match=r"huang, .*mobil.*vtest"):
        locate("hwang", tmp_path)


def test_the_import_is_light():
    check = "import sys, expandercs.signals.downloads; sys.exit(bool({'numpy', 'pooch'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
