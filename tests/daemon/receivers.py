"""A real mail server and a webhook, on loopback."""

import contextlib
import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.servers.support import free_port


class Mailbox:
    def __init__(self):
        self.port, self.mails, self.recipients = free_port(), [], []
        self.url = f"mailto://127.0.0.1:{self.port}?from=foulcast@plant.test&to=operator@plant.test"
        self.unknown, self.spam = set(), None  # the addresses that it refuses, and a word that it refuses

    def subjects(self, address):
        return [mail["Subject"] for mail in self.mails if address in mail["Delivered-To"].split()]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return f"550 5.1.1 <{address}>: no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.spam and self.spam.encode() in envelope.content:
            return "554 5.7.1 refused as spam"
        self.recipients += envelope.rcpt_tos
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        self.mails[-1]["Delivered-To"] = " ".join(envelope.rcpt_tos)
        return "250 OK"


@contextlib.contextmanager
def mail_server():
    box = Mailbox()
    controller = Controller(
        box, hostname="127.0.0.1", port=box.port, server_hostname="plant.test", ready_timeout=60
    )
    controller.start()
    try:
        yield box
    finally:
        controller.stop()


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        message, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.server.status
        status = 404 if message.get("topic", "").startswith("gone") else status
        (self.server.messages if status == 200 else self.server.refused).append(message)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(self.path.encode())

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def webhook():
    """Has `url`, `messages`, and a `status` to answer with. Like many, it quotes the path in its reply."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Hook) as server:
        server.messages, server.refused, server.status = [], [], 200
        server.url = f"json://127.0.0.1:{server.server_port}/hook/s3cret-token"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
