"""Catch the falling stars: a game that is steered over UDP, and needs nothing but Python.

python tools/catch.py [PORT]          then, in another terminal:  rtbci run --send udp://127.0.0.1:5005
"""

import json
import random
import socket
import sys

PORT = 5005
HOP_S = 0.1
PAUSE_S = 3.0  # Between stars.
REACTION_S = 1.2  # Until the basket is free.
FALL_S = 7.0  # Until the star is down.
SPEED = 0.4  # Half widths of the field a second, for a pull of the player's usual size.
MEMORY_HOPS = 1200
STAR_X, BASKET_REACH = 0.7, 0.4
COLUMNS, LINES = 41, 10


class Game:
    """Time passes with the decisions, so the game stands still when they stop. The field runs from -1 to 1.

    A real person's probabilities stay near one half, so the pull is divided by its own root mean square. That is
    brought up to date between stars.
    """

    def __init__(self, seed: int | None = None) -> None:
        self._random = random.Random(seed)
        self.caught = self.missed = 0
        self._mean_square = 0.25**2
        self._hops = 20
        self._new_star()

    def step(self, decision: dict[str, float]) -> None:
        """Take in one decision. Outside state 0 the basket does not move; without a signal, nor does the star."""
        if decision["state"] == 0:
            pull = decision.get("p_right", 0) - decision.get("p_left", 0)
            self._hops = min(self._hops + 1, MEMORY_HOPS)
            self._mean_square += (pull**2 - self._mean_square) / self._hops
            if self.falling_s > REACTION_S:
                self.basket = min(max(self.basket + SPEED * HOP_S * pull / self._usual_pull, -STAR_X), STAR_X)
        if decision["state"] not in (1, 3):
            self.falling_s += HOP_S
        if self.falling_s >= FALL_S:
            if abs(self.basket - self.star) <= BASKET_REACH:
                self.caught += 1
            else:
                self.missed += 1
            self._new_star()

    def picture(self) -> str:
        """The field as text."""
        lines = [[" "] * COLUMNS for _ in range(LINES + 1)]
        if self.falling_s >= 0:
            lines[int(self.falling_s / FALL_S * LINES)][self._column(self.star)] = "*"
        left, right = (self._column(self.basket + side * BASKET_REACH) for side in (-1, 1))
        lines[-1][left : right + 1] = "\\" + "_" * (right - left - 1) + "/"
        return "".join(f"|{''.join(line)}|\n" for line in lines) + f"Caught {self.caught}, missed {self.missed}"

    def _new_star(self) -> None:
        self.star = self._random.choice((-STAR_X, STAR_X))
        self.falling_s = -PAUSE_S
        self.basket = 0.0
        self._usual_pull = max(self._mean_square**0.5, 0.02)

    @staticmethod
    def _column(x: float) -> int:
        return round((min(max(x, -1), 1) + 1) / 2 * (COLUMNS - 1))


def listen(port: int) -> socket.socket:
    """A socket that only this computer can reach."""
    receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.bind(("127.0.0.1", port))
    receiver.settimeout(1.0)
    return receiver


def play_one(game: Game, receiver: socket.socket) -> None:
    """Wait a moment for a datagram, and act on it if it is a decision."""
    try:
        message = json.loads(receiver.recv(4096))
    except (TimeoutError, ValueError):
        return
    if isinstance(message, dict) and "state" in message:
        game.step(message)


def main() -> None:
    """Play until Ctrl-C."""
    game = Game()
    port = int(sys.argv[1]) if sys.argv[1:] else PORT
    with listen(port) as receiver:
        try:
            while True:
                print(f"\x1b[H\x1b[J{game.picture()}\nImagine the hand on a star's side, then rest. Port {port}.")
                play_one(game, receiver)
        except KeyboardInterrupt:
            pass


if __name__ == "__main__":
    main()
