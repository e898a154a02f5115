"""A network between a client and a server on loopback, which counts HTTP requests and can be made to fail."""

import re
import socket
import threading
from collections import Counter
from contextlib import suppress

REQUEST = re.compile(rb"(GET|HEAD|PUT|POST|DELETE) (/\S*) HTTP/1.1\r\n")


class Relay:
    """Passes bytes to and from a server inside a `with` block.

    Attributes:
        requests: How many of each kind have passed, such as "PUT" or "LIST".
        requests_to_lose: For each text, how many more requests whose path holds it do not reach the server.
        answers_to_lose: The same for requests that reach the server, but whose answers are lost.
        is_cut: While this is set, nothing passes.
    """

    def __init__(self, server_address):
        host, port = server_address.split(":")
        self._server_address = (host, int(port))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.requests = Counter()
        self.requests_to_lose = {}
        self.answers_to_lose = {}
        self.is_cut = False

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _hang_up(self._listener)

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(self._server_address)
                for end in (client, server):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                is_deaf = threading.Event()
                threading.Thread(target=self._pass_requests, args=(client, server, is_deaf), daemon=True).start()
                threading.Thread(target=self._pass_answers, args=(server, client, is_deaf), daemon=True).start()

    def _pass_requests(self, client, server, is_deaf):
        with suppress(OSError):
            while (data := client.recv(2**16)) and not self.is_cut:
                if request := REQUEST.match(data):
                    method, path = (group.decode() for group in request.groups())
                    self.requests["LIST" if "list-type" in path else method] += 1
                    if _is_lost(path, self.requests_to_lose):
                        break
                    if _is_lost(path, self.answers_to_lose):
                        is_deaf.set()
                server.sendall(data)
        _hang_up(client, server)

    def _pass_answers(self, server, client, is_deaf):
        with suppress(OSError):
            while data := server.recv(2**16):
                if is_deaf.is_set() and not data.startswith(b"HTTP/1.1 100"):  # which only asks for the body
                    break
                client.sendall(data)
        _hang_up(client, server)


def _is_lost(path, losses_left):
    for text, count in losses_left.items():
        if count > 0 and text in path:
            losses_left[text] -= 1
            return True
    return False


def _hang_up(*ends):
    for end in ends:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
        end.close()
