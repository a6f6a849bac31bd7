"""Serve a folder on loopback as a bucket does, in ranges of bytes. It prints its port."""

import re
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit


class Ranges(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path = Path(self.translate_path(self.path))
        path = path / "index.html" if path.is_dir() else path
        failure = path.with_name(f"{path.name}.status")
        if failure.exists() or not path.is_file():
            self.send_error(int(failure.read_text()) if failure.exists() else 404)
            return
        data = path.read_bytes()
        if span := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")):
            first, last = int(span[1]), min(int(span[2]), len(data) - 1)
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(data)}")
            data = data[first : last + 1]
        else:
            self.send_response(200)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        if self.command != "HEAD":
            with Path(self.directory, "sent.log").open("a") as log:
                print(urlsplit(self.path).path[1:], len(data), file=log)
            self.wfile.write(data)

    do_HEAD = do_POST = do_GET

    def log_message(self, *_):
        pass


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Ranges, directory=sys.argv[1]))
    print(server.server_port, flush=True)
    server.serve_forever()
