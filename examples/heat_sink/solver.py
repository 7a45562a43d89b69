"""The steady temperature along a cooling pin, by finite volumes: `python solver.py DECK`.

It stands for any simulator: it reads an input deck, prints a listing, and knows nothing of symdist.
"""

import math
import sys
from pathlib import Path

CELLS = 400
#: The listing has a row for every so many nodes.
STRIDE = 50


def read_deck(path):
    lines = (line.partition("*")[0].split() for line in Path(path).read_text().splitlines())
    return {words[0]: float(words[1]) for words in lines if words}


def temperatures(deck):
    """Solves k A T'' = h P (T - ambient), with the power entering at the base and none leaving the
    tip, by eliminating the nodes from the tip down."""
    step, diameter = deck["LENGTH"] / CELLS, deck["DIAMETER"]
    along = deck["CONDUCTIVITY"] * math.pi * diameter**2 / 4 / step
    outward = deck["FILM"] * math.pi * diameter * step
    conductance, ratios = outward / 2, []  # To the air, from a node and all beyond it.
    for _ in range(CELLS):
        ratios.append(along / (along + conductance))
        conductance = outward + conductance * ratios[-1]
    rises = [deck["POWER"] / (conductance - outward / 2)]
    for ratio in reversed(ratios):
        rises.append(rises[-1] * ratio)
    return [deck["AMBIENT"] + rise for rise in rises]


if __name__ == "__main__":
    deck = read_deck(sys.argv[1])
    found = temperatures(deck)
    print(f"PIN FIN, {CELLS} CELLS\n")
    print("position [mm]   temperature [C]")
    for node in range(0, CELLS + 1, STRIDE):
        print(f"{1000 * deck['LENGTH'] * node / CELLS:13.1f} {found[node]:17.6f}")
    print(f"\nBASE TEMPERATURE = {found[0]:.6f}")
