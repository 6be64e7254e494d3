"""A small UM-Bridge server that needs no packages. Put your own model in evaluate() and gradient().

It listens on this machine only, on port 4242 or the one in the environment variable PORT.
"""

import json
import os
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from math import exp
from typing import Any

NAME = "cooling"
MINUTES = [2, 5, 10, 20, 40, 60]  # unless the request's config has others


def evaluate(parameters: list[float], minutes: list[float]) -> list[float]:
    """Return the temperatures, by Newton's law of cooling."""
    start, room, rate = parameters
    return [room + (start - room) * exp(-rate * t) for t in minutes]


def gradient(parameters: list[float], minutes: list[float], weights: list[float]) -> list[float]:
    """Return the gradient of the weighted sum of the temperatures. Without it, euq uses finite differences."""
    start, room, rate = parameters
    terms = [(w, t, exp(-rate * t)) for w, t in zip(weights, minutes)]
    return [
        sum(w * decay for w, _, decay in terms),
        sum(w * (1 - decay) for w, _, decay in terms),
        sum(-w * t * (start - room) * decay for w, t, decay in terms),
    ]


def answer(path: str, request: dict[str, Any]) -> tuple[int, dict[str, Any]]:
    if request.get("name") != NAME:
        return 400, {"error": {"type": "ModelNotFound", "message": f"the only model is {NAME}"}}
    minutes = (request.get("config") or {}).get("minutes", MINUTES)
    if path == "/ModelInfo":
        return 200, {"support": {"Evaluate": True, "Gradient": True, "ApplyJacobian": False, "ApplyHessian": False}}
    if path == "/InputSizes":
        return 200, {"inputSizes": [3]}
    if path == "/OutputSizes":
        return 200, {"outputSizes": [len(minutes)]}
    if path == "/Evaluate":
        return 200, {"output": [evaluate(request["input"][0], minutes)]}
    if path == "/Gradient":
        return 200, {"output": gradient(request["input"][0], minutes, request["sens"])}
    return 400, {"error": {"type": "UnsupportedFeature", "message": f"{path} is not offered"}}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"  # keeps connections open
    disable_nagle_algorithm = True  # or each reply waits 40 ms

    def do_GET(self) -> None:
        self.reply(200, {"protocolVersion": 1.0, "models": [NAME]})

    def do_POST(self) -> None:
        try:
            status, body = answer(self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            status, body = 400, {"error": {"type": "InvalidInput", "message": repr(error)}}
        self.reply(status, body)

    def reply(self, status: int, body: dict[str, Any]) -> None:
        content = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_request(self, code: object = "-", size: object = "-") -> None:
        """Keep quiet: training makes thousands of requests."""


if __name__ == "__main__":
    with ThreadingHTTPServer(("127.0.0.1", int(os.environ.get("PORT", "4242"))), Handler) as server:
        print(f"serving {NAME} at http://127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()
