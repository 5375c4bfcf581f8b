"""Exits with 0 if the broker or the host in this container answers /healthz, with TLS or without.

It runs every few seconds in every container, so it avoids http.client, whose import costs more than all the rest.
"""

import os
import socket
import sys


def status_line(port: int, secure: bool) -> str:
    link = socket.create_connection(("127.0.0.1", port), timeout=8)
    if secure:
        import ssl

        # A host signs its own certificate, and nothing secret is sent, so any will do.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        link = context.wrap_socket(link)
    with link, link.makefile("rb") as answer:
        try:
            link.sendall(b"GET /healthz HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
            line = answer.readline(100).decode("latin-1")
        except ConnectionResetError:
            return ""
    return line.partition(" ")[2].strip() if line.startswith("HTTP/") else ""


try:
    port = int(os.environ["DISCSP_LISTEN"].rpartition(":")[2])
    status = status_line(port, secure=False) or status_line(port, secure=True)
except (OSError, ValueError) as error:
    sys.exit(f"no answer on the port of DISCSP_LISTEN: {error}")
sys.exit(0 if status.startswith("200") else f"/healthz answered {status or 'nothing'}")
