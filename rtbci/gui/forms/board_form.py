"""Choosing a headset and its port, and placing its electrodes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QComboBox, QWidget

from rtbci.errors import InputError, explain, listing
from rtbci.gui import theme
from rtbci.gui.plots.head import Dot, HeadPlot
from rtbci.gui.widgets import STRETCH, Dialog, button, card, column, label, row, set_role, show_text
from rtbci.intake.boards import Board, board_ids, find_board
from rtbci.intake.scalp import flat, places_of
from rtbci.sources.headsets import keep_places, recall_places, warning_on_places
from rtbci.sources.source import SourceChoice
from rtbci.streams.board_sender import board_channels
from rtbci.streams.ports import serial_ports

_USUAL_FIRST = ("cyton", "cyton-daisy", "ganglion", "unicorn", "crown")
_SITES = [
    *("Fp1", "Fpz", "Fp2", "AF3", "AFz", "AF4", "F7", "F8", "FT7", "FT8", "T7", "T8", "TP7", "TP8", "P7", "P8"),
    *(f"{line}{place}" for line in ("F", "FC", "C", "CP", "P") for place in "531z246"),
    *("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"),
]


class PlacementWindow(Dialog):
    """Click an electrode, then the place where it is."""

    def __init__(self, board: Board, places: Sequence[str], done: Callable[[list[str]], None]) -> None:
        super().__init__("rtbci: electrodes", 720, 700)
        self.places = list(places)
        self._board = board
        self._done = done
        self.sites = list(dict.fromkeys([*_SITES, *(own for own in places if len(places_of(own)) == 1)]))
        self._held: int | None = None
        self.head = HeadPlot(420)
        self._warning = label(role="bad")
        self.head.clicked.connect(self._click)
        self.use = button("They are placed so", self._use, "primary")
        words = label("The numbers are the board's channels. To move one, click it and then its place.", "muted")
        bottom = row(button("Suggested layout", self._suggest), STRETCH, button("Cancel", self.close), self.use)
        self.setLayout(
            column(
                label("Where are the electrodes?", "title"),
                words,
                (card(self.head), 1),
                self._warning,
                bottom,
                margin=18,
            )
        )
        self._draw()

    def _suggest(self) -> None:
        self.places = self._board.suggested_places()
        self._held = None
        self._draw()

    def _click(self, index: int) -> None:
        site = self.sites[index]
        there = self.places.index(site) if site in self.places else None
        if self._held is not None:
            if there is not None:
                self.places[there] = self.places[self._held]
            self.places[self._held] = site
        self._held = there if self._held is None else None
        self._draw()

    def _draw(self) -> None:
        dots = []
        for site in self.sites:
            number = self.places.index(site) if site in self.places else None
            colour = theme.LINE if number is None else theme.VERMILION if number == self._held else theme.BLUE
            x, y = flat(places_of(site)[0])
            dots.append(Dot(1.15 * x, 1.15 * y, colour, "" if number is None else str(number + 1), site))
        self.head.show_dots(dots, 0.05)
        show_text(self._warning, warning_on_places(self._board, board_channels(self._board, self.places)))

    def _use(self) -> None:
        keep_places(self._board, self.places)
        self._done(self.places)
        self.close()


class BoardForm(QWidget):
    """Nothing is switched on until a board is chosen from the list. BrainFlow is loaded when the form first shows."""

    def __init__(self, choice: SourceChoice) -> None:
        super().__init__()
        self._first = choice
        self._board: Board | None = None
        self._places: list[str] | None = None
        self.placement: PlacementWindow | None = None
        self.boards = QComboBox()
        self.ports = QComboBox()
        self.note = label(role="muted")
        self.ports.setEditable(True)
        self.ports.setMinimumWidth(150)
        self.place = button("Electrodes…", self._place)
        self.boards.currentIndexChanged.connect(self._choose)
        self.setLayout(column(row(self.boards, self.ports, self.place, STRETCH), self.note, spacing=4))

    def choice(self, blank: SourceChoice) -> SourceChoice | None:
        """What is chosen, once the choice is complete."""
        board = self._board
        port = self.ports.currentText().strip()
        if not board or (board.free_electrodes and not self._places) or (board.needs_port and not port):
            return None
        return replace(
            blank, board=board.name, port=port if board.needs_port else None, electrodes=tuple(self._places or ())
        )

    def showEvent(self, event: QShowEvent | None) -> None:
        try:
            ports = list(serial_ports())
            names = list(board_ids())
        except InputError as error:
            self._say(explain(error), "bad")
            return
        chosen = self.ports.currentText() or self._first.port or ""
        self.ports.clear()
        self.ports.addItems(dict.fromkeys(filter(None, [chosen, *ports])))
        if not self.boards.count():
            self.boards.addItems(dict.fromkeys(["Choose…", *(name for name in _USUAL_FIRST if name in names), *names]))
            self.boards.setCurrentText(self._first.board or "")

    def _choose(self) -> None:
        self._board = None
        try:
            self._board = find_board(self.boards.currentText()) if self.boards.currentIndex() > 0 else None
            self._show_places(recall_places(self._board) if self._board else None)
        except InputError as error:
            self._say(explain(error), "bad")
        self.ports.setVisible(bool(self._board and self._board.needs_port))
        self.place.setVisible(bool(self._board and self._board.free_electrodes))

    def _show_places(self, places: list[str] | None) -> None:
        self._places = places
        board = self._board
        if not board:
            self._say("", "muted")
        elif board.free_electrodes and not places:
            self._say("Press Electrodes, to say where they are on the head.", "bad")
        elif warning := warning_on_places(board, channels := board_channels(board, places)):
            self._say(warning, "bad")
        else:
            self._say(
                f"Electrodes, in order: {listing((own.label for own in channels[: board.n_electrodes]), 16)}", "muted"
            )

    def _say(self, text: str, role: str) -> None:
        show_text(self.note, text)
        set_role(self.note, role)

    def _place(self) -> None:
        if board := self._board:
            self.placement = PlacementWindow(board, self._places or board.suggested_places(), self._show_places)
            self.placement.show()
