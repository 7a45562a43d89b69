"""Values that wait until a whole round of them can be taken in order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Array
from symdist._points.pieces import Key, Piece, total_size


class _Deposit(NamedTuple):
    piece: Piece
    #: Gives the values of the piece's whole batch, in which its own begin at `offset`.
    batch: Callable[[], Array]
    offset: int


class Bank:
    def __init__(self, forgets: bool = True) -> None:
        self._forgets = forgets
        self._deposits: dict[Key, list[_Deposit]] = {}

    def add(self, pieces: Sequence[Piece], batch: Callable[[], Array]) -> None:
        offset = 0
        for piece in pieces:
            self._deposits.setdefault(piece.key, []).append(_Deposit(piece, batch, offset))
            offset += piece.size

    def take(self, pieces: Sequence[Piece], shape: tuple[int, ...], is_complex: bool) -> Array:
        """(n, *shape), with NaN where there is no value. A set's points are taken in order, so
        each is forgotten together with those before it, if the bank `forgets`."""
        values = np.full((total_size(pieces), *shape), np.nan, complex if is_complex else float)
        row = 0
        for piece in pieces:
            deposits = self._deposits.pop(piece.key, [])
            for held, batch, offset in deposits:
                low, high = max(held.start, piece.start), min(held.stop, piece.stop)
                if low < high:
                    part = batch()[offset + low - held.start : offset + high - held.start]
                    values[row + low - piece.start : row + high - piece.start] = part
            if self._forgets:
                deposits = [deposit for deposit in deposits if deposit.piece.stop > piece.stop]
            if deposits:
                self._deposits[piece.key] = deposits
            row += piece.size
        return values
