"""Writes what nara_wpe makes of one bin of echoing noise. It needs NumPy and nara_wpe 0.0.11."""

from pathlib import Path

import numpy as np
from nara_wpe.wpe import wpe_v6

SEGMENTS = 70

for channels, taps, delay, iterations in [(3, 3, 2, 3), (5, 2, 3, 2)]:
    rng = np.random.default_rng(channels)
    talker, rooms, noise = (
        rng.normal(size=(*shape, 2)) @ [1, 1j]
        for shape in [(SEGMENTS,), (channels, 9), (channels, SEGMENTS)]
    )
    talker *= 1.2 + np.sin(np.arange(SEGMENTS) / 3)
    heard = [np.convolve(talker, room * 0.7 ** np.arange(9))[:SEGMENTS] for room in rooms]
    before = np.round(heard + 0.3 * noise, 2)
    after = wpe_v6(before, taps=taps, delay=delay, iterations=iterations)
    columns = [part.ravel() for cells in (before, after) for part in (cells.real, cells.imag)]
    path = Path(__file__).with_name(f"{channels}-channels.txt")
    np.savetxt(path, np.transpose(columns), fmt=["%.2f", "%.2f", "%.4f", "%.4f"])
