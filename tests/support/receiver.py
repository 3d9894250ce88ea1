"""A receiver of callbacks, on loopback."""

import base64
import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SILENCE = "silence"


def secret(letter):
    return f"whsec_{base64.b64encode(letter.encode() * 32).decode()}"


@contextlib.contextmanager
def receiver():
    """Answers each path as the iterator `answers[path]` says, then with 204, and keeps `calls[path]`.

    An answer is a status, a status with its Retry-After, or SILENCE.
    """
    closing = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.calls.setdefault(self.path, []).append((self.headers, body))
            answer = next(server.answers.get(self.path, iter(())), 204)
            if answer == SILENCE:
                closing.wait()
                return
            status, retry_after = answer if isinstance(answer, tuple) else (answer, "")
            self.send_response(status)
            self.send_header("Location", server.redirect_to)
            self.send_header("Retry-After", retry_after)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.answers, server.redirect_to = {}, {}, "/"
        server.host = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            closing.set()
            server.shutdown()
