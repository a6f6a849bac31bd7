"""Tiny packages for Install, and a server for them on loopback that is also a proxy."""

import base64
import hashlib
import io
import json
import sys
import tarfile
import threading
import zipfile
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.metadata import distribution
from pathlib import Path
from urllib.parse import urlsplit


def tiny_wheel(folder):
    """Another version of geoiaspa."""
    path, info = folder / "geoiaspa-9.9-py3-none-any.whl", "geoiaspa-9.9.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("tiny.py", "def main(): print('geoiaspa 9.9')")
        wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: geoiaspa\nVersion: 9.9\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/entry_points.txt", "[console_scripts]\ngeoiaspa = tiny:main\n")
        wheel.writestr(f"{info}/RECORD", "")
    return path


def pack_rattler(folder):
    """The real py-rattler, from this environment, as a package index."""
    rattler = distribution("py-rattler")
    tag = rattler.read_text("WHEEL").split("Tag: ")[1].split()[0]
    path = folder / "py-rattler" / f"py_rattler-{rattler.version}-{tag}.whl"
    path.parent.mkdir(parents=True)
    with zipfile.ZipFile(path, "w") as wheel:
        for file in rattler.files:
            if file.suffix != ".pyc":
                wheel.write(file.locate(), str(file))


def pack_channel(folder):
    """Its "python" starts this one, which sees the prefix as a venv that has only pip."""
    python = Path(sys.executable).resolve()
    packages = f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"
    contents = {
        ("python", "3.12.0"): {
            "bin/python": f'#!/bin/bash\nexec -a "$0" "{python}" "$@"\n',
            "pyvenv.cfg": f"home = {python.parent}\ninclude-system-site-packages = false\n",
        },
        ("pip", "1"): {f"{packages}/pip.pth": str(distribution("pip").locate_file(""))},
        ("libllvm19", "19.1.0"): {"lib/libLLVM.so.19.1": "not a library"},
    }
    records = {}
    for subdir in ("linux-64", "noarch"):
        (folder / subdir).mkdir(parents=True)
    for (name, version), files in contents.items():
        index = {"name": name, "version": version, "build": "0", "build_number": 0, "depends": []}
        paths = [{"_path": path, "path_type": "hardlink"} for path in files]
        files["info/index.json"] = json.dumps(index)
        files["info/paths.json"] = json.dumps({"paths_version": 1, "paths": paths})
        path = folder / "linux-64" / f"{name}-{version}-0.tar.bz2"
        with tarfile.open(path, "w:bz2") as archive:
            for file, text in files.items():
                entry = tarfile.TarInfo(file)
                entry.size, entry.mode = len(text.encode()), 0o755
                archive.addfile(entry, io.BytesIO(text.encode()))
        records[path.name] = index | {"sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
    for subdir, listed in (("linux-64", records), ("noarch", {})):
        index = {"info": {"subdir": subdir}, "packages": listed, "packages.conda": {}}
        (folder / subdir / "repodata.json").write_text(json.dumps(index))


class Server(ThreadingHTTPServer):
    """Serves ``folder``. Asked as a proxy, it serves the same, and passes nothing on."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.requests, self.flowing = folder, [], threading.Event()
        self.url, self.stalled = f"http://127.0.0.1:{self.server_port}", folder / "stalled"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *_):
        """A cancelled client hangs up."""


class _Handler(SimpleHTTPRequestHandler):
    def translate_path(self, path):
        path = urlsplit(path).path
        login = self.headers.get("Proxy-Authorization", "").removeprefix("Basic ")
        self.server.requests.append((path, base64.b64decode(login).decode()))
        if "libllvm19" in path and not self.server.flowing.is_set():
            self.server.stalled.touch()
            self.server.flowing.wait()
        self.directory = str(self.server.folder)
        return super().translate_path(path)

    def log_message(self, *_):
        pass
