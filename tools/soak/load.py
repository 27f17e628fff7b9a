"""The clients. Each request is new, and each answer is compared with the reference's."""

import http.client
import json
import os
import random
import socket
import ssl
import struct
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Self

from reference import mac, salt2
from service import Service, Volume

RIGHT, WRONG, UNANSWERED = "right", "wrong", "unanswered"
# A right answer that went without new_s2, as a login's does when two computations of that are late.
NO_NEWER = "no new_s2"
TIMEOUT_SECONDS = 1.0
REPLY_BYTES = 68
# Requests to an engine go in bursts, so that they share its SIMD lanes.
BURST = 8


class Client:
    """One thread's connection. Each method returns the outcome of each request that it made."""

    def __init__(self, service: Service, volume: Volume) -> None:
        self.volume = volume
        self.org_key = service.org_key
        self.answer = partial(salt2, volume.records, service.org_key)
        context = ssl.create_default_context(cafile=service.dir / "tls.pem")
        self.web = http.client.HTTPSConnection(
            "127.0.0.1", service.server.port, timeout=TIMEOUT_SECONDS, context=context
        )

    def https(self) -> list[str]:
        """The latest version, an older one, or one that does not exist."""
        hash1 = os.urandom(random.randint(16, 64))
        version = random.choices(["", "2", "1", "9"], weights=[10, 4, 5, 1])[0]
        try:
            self.web.request("GET", f"/{self.volume.app_id.hex()}/{hash1.hex()}/{version}")
            response = self.web.getresponse()
            status, body = response.status, response.read()
        except (OSError, http.client.HTTPException):
            self.web.close()
            return [UNANSWERED]
        if random.random() < 0.05:
            self.web.close()
        if version == "9":
            return [RIGHT if status == 500 else WRONG]
        if status in (500, 503):
            return [UNANSWERED]
        indexer = mac(self.volume.app_id, hash1)
        old, new = self.volume.versions
        latest = self.answer(indexer, *new).hex()
        expected = {"s2": latest, "vid": 2}
        if version == "1":
            older = self.answer(indexer, *old).hex()
            if status == 200 and json.loads(body) == {"s2": older, "vid": 1}:
                return [NO_NEWER]
            expected = {"s2": older, "vid": 1, "new_s2": latest, "new_vid": 2}
        return [RIGHT if status == 200 and json.loads(body) == expected else WRONG]

    def packets(self, kind: socket.SocketKind) -> list[str]:
        """A burst straight to the engine, with any pool size and read count."""
        largest_mb = self.volume.versions[-1][0]
        asked = [
            (os.urandom(64), random.randint(1, largest_mb), random.randint(1, 128))
            for _ in range(BURST)
        ]
        replies: list[bytes] = []
        with socket.socket(socket.AF_INET, kind) as link:
            link.settimeout(TIMEOUT_SECONDS)
            try:
                link.connect(("127.0.0.1", self.volume.engine.port))
                # While the engine is away, the kernel may give this socket the engine's port.
                if link.getsockname() == link.getpeername():
                    return [UNANSWERED] * BURST
                port = link.getsockname()[1]
                for tx_id, (indexer, size_mb, reads) in enumerate(asked):
                    head = struct.pack(">4I", tx_id, port, reads, size_mb)
                    link.sendall(head + self.org_key + indexer)
                with link.makefile("rb") as stream:
                    while len(replies) < BURST:
                        if len(reply := stream.read(REPLY_BYTES)) < REPLY_BYTES:
                            break
                        replies.append(reply)
            except OSError:
                pass
        right = {struct.pack(">I", n) + self.answer(*query) for n, query in enumerate(asked)}
        outcomes = [RIGHT if reply in right else WRONG for reply in replies]
        return outcomes + [UNANSWERED] * (BURST - len(replies))


class Load:
    """Runs the clients for as long as its `with` block lasts."""

    def __init__(self, service: Service, rate: int) -> None:
        self.over = threading.Event()
        self.clients: list[tuple[tuple[str, str], Callable[[], list[str]]]] = []
        for volume in service.volumes:
            client = partial(Client, service, volume)
            self.clients += [((volume.name, "https"), client().https) for _ in range(4)]
            for way, kind in (("udp", socket.SOCK_DGRAM), ("tcp", socket.SOCK_STREAM)):
                self.clients.append(((volume.name, way), partial(client().packets, kind)))
        self.seconds_each = len(self.clients) / rate
        self.threads = ThreadPoolExecutor(len(self.clients))
        self.results: list[Future[Counter[str]]] = []
        # The outcomes for each volume and way of asking.
        self.tallies: dict[tuple[str, str], Counter[str]] = {}

    def __enter__(self) -> Self:
        self.results = [self.threads.submit(self.repeat, ask) for _, ask in self.clients]
        return self

    def __exit__(self, *_: object) -> None:
        self.over.set()
        for (name, _ask), result in zip(self.clients, self.results, strict=True):
            self.tallies.setdefault(name, Counter()).update(result.result())

    def repeat(self, ask: Callable[[], list[str]]) -> Counter[str]:
        tally: Counter[str] = Counter()
        while not self.over.is_set():
            start = time.monotonic()
            outcomes = ask()
            tally.update(outcomes)
            self.over.wait(start + len(outcomes) * self.seconds_each - time.monotonic())
        return tally
