"""Clients that check every byte, and never try a request twice."""

import http.client
from concurrent.futures import ThreadPoolExecutor
from typing import Callable, Mapping, Sequence

from services import HOST, PATIENCE
from workload import PIECE, Item

# No site runs further ahead of another than this many of its requests.
STRIDE = 10


class Client:
    def __init__(self, port: int, host: str = HOST) -> None:
        self.connection = http.client.HTTPConnection(host, port, timeout=PATIENCE)
        self.requests = 0
        self.failed_requests = 0
        self.wrong_bodies = 0

    def get(self, item: Item) -> None:
        self.requests += 1
        try:
            self.connection.request("GET", item.path)
            response = self.connection.getresponse()
            size, right = 0, True
            while piece := response.read(PIECE):
                right = right and item.has(piece, size)
                size += len(piece)
            if response.status != 200 or response.length:
                raise http.client.HTTPException("an error, or a body cut short")
            self.wrong_bodies += not right or size != item.size
        except (OSError, http.client.HTTPException):
            self.failed_requests += 1
            self.connection.close()


def replay(requests: Sequence[Item], clients: Sequence[Client],
           events: Mapping[int, Callable[[], None]]) -> None:
    """Deals the requests out in turn. The client of request N first calls events[N]."""
    step = STRIDE * len(clients)

    def play(first: int) -> None:
        for number in range(first, min(first + step, len(requests)), len(clients)):
            if number in events:
                events[number]()
            clients[number % len(clients)].get(requests[number])

    with ThreadPoolExecutor(len(clients)) as sites:
        for start in range(0, len(requests), step):
            list(sites.map(play, range(start, start + len(clients))))
    for client in clients:
        client.connection.close()
