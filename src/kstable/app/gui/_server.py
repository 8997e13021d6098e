"""`kstable gui`: the routes of its one page, and who may use them."""

import logging
import secrets
import signal
import socket
import tempfile
import threading
import webbrowser
from argparse import ArgumentParser
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, request, send_file
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.serving import make_server

from kstable.app import _templates
from kstable.app.gui._workbench import Workbench
from kstable.app.jobs import _outputs
from kstable.app.jobs._errors import EXPECTED, explained

UPLOAD_LIMIT = 1024 * 2**20
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Provenance-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def serve(port: int, browser: bool, say: Callable[[str], None], parser: ArgumentParser) -> None:
    """Until Ctrl-C or SIGTERM. Uploads and results go with it."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # its log would show the token
    token = secrets.token_urlsafe(24)
    with (
        tempfile.TemporaryDirectory(prefix="kstable-") as folder,
        closing(Workbench(Path(folder), parser)) as bench,
        closing(_listening(port)) as listener,
    ):
        port = listener.getsockname()[1]
        app = application(bench, token, port)
        server = make_server("127.0.0.1", port, app, threaded=True, fd=listener.fileno())
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        link = f"http://127.0.0.1:{port}/?token={token}"
        with suppress(KeyboardInterrupt):
            say(f"Open {link}\nCtrl-C stops it, and deletes what you have not saved.")
            if browser:
                threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
            server.serve_forever()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise ValueError(f"--port {port} cannot be used: {error}") from None


def application(bench: Workbench, token: str, port: int) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = UPLOAD_LIMIT + 2**16  # with the form around the files
    hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    @app.before_request
    def guard() -> None:
        host = request.headers.get("Host")
        if host not in hosts:
            abort(403, "This server answers on its loopback address only.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "This server answers its own page only.")
        if not secrets.compare_digest(request.args.get("token", "").encode(), token.encode()):
            abort(403, "Open the whole link that `kstable gui` printed, with its token.")

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(Exception)
    def refuse(error: Exception) -> Response:
        if isinstance(error, RequestEntityTooLarge):
            text = f"An upload may have {UPLOAD_LIMIT // 2**20} MiB at most."
            status = 413
        elif isinstance(error, HTTPException):
            text = error.description or ""
            status = error.code or 500
        elif isinstance(error, EXPECTED):
            text = bench.without_folder(explained(error))
            status = 400
        else:
            app.log_exception((type(error), error, error.__traceback__))  # type: ignore[arg-type]
            text = f"kstable failed: {error!r}"
            status = 500
        return Response(text, status, mimetype="text/plain")

    @app.get("/")
    def home() -> str:
        values = {"limit": UPLOAD_LIMIT, "seed": secrets.randbelow(10**6), "files": _outputs.FILES}
        return _templates.page("gui", "'self'", **values)

    @app.post("/upload")
    def upload() -> dict[str, Any]:
        files, sheets = (
            [(upload.filename or "", upload.stream) for upload in request.files.getlist(field)]
            for field in ("file", "samples")
        )
        bench.open(files, sheets)
        return {}

    @app.post("/guess")
    def guess() -> dict[str, Any]:
        return bench.guess()

    @app.post("/preview")
    def preview() -> dict[str, Any]:
        return {"html": bench.preview(request.form)}

    @app.post("/choices")
    def choices() -> dict[str, Any]:
        return bench.choices(request.form)

    @app.post("/command")
    def command() -> dict[str, Any]:
        return {"command": bench.command(request.form)}

    @app.post("/run")
    def run() -> dict[str, Any]:
        bench.run(request.form)
        return bench.status()

    @app.post("/cancel")
    def cancel() -> dict[str, Any]:
        bench.cancel()
        return bench.status()

    @app.get("/status")
    def status() -> dict[str, Any]:
        return bench.status()

    @app.get("/figure")
    def figure() -> Response:
        return Response(bench.figure(request.args), mimetype="image/svg+xml")

    @app.get("/report")
    def report() -> Response:
        return send_file(bench.output("report.html"))

    @app.get("/files/<name>")
    def saved(name: str) -> Response:
        if name not in _outputs.FILES:
            abort(404, f"{name} is none of the results.")
        return send_file(bench.output(name), as_attachment=True)

    return app
