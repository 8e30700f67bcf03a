"""Mail servers on this machine: one that works, with or without TLS, and one that accepts and says nothing."""

import socketserver
import ssl
import threading
from contextlib import contextmanager
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


class Mailbox(socketserver.StreamRequestHandler):
    """Keeps each message with its recipient. It refuses any address that starts with `nobody`."""

    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            verb, reply = line[:4].upper(), b"250 ok"
            if verb == b"RCPT":
                recipient = line
                reply = b"550 no such user" if b"<nobody" in line else reply
            if verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                self.server.received.append((recipient, b"".join(iter(self.rfile.readline, b".\r\n"))))
            self.wfile.write((b"221 bye" if verb == b"QUIT" else reply) + b"\r\n")


class Silent(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.received.append("a connection")
        self.rfile.read()


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True


@contextmanager
def mail_server(handler=Mailbox, port=0, certificate=None):
    with Server(("127.0.0.1", port), handler) as server:
        server.received, server.port = [], server.server_address[1]
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def certificate_for_localhost(path):
    """Self-signed, in one file with its key."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=localhost")
    valid = datetime(2020, 1, 1, tzinfo=UTC), datetime(2120, 1, 1, tzinfo=UTC)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *valid)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(private + builder.sign(key, hashes.SHA256()).public_bytes(pem))
    return path
