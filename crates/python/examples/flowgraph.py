"""slepbeam as a block of a GNU Radio flowgraph.

Five coherent receivers hear a signal beside a jammer that is 30 dB louder. Vector sources stand in
for the receivers. Run it with the Python that GNU Radio is installed for.
"""

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

import slepbeam

RATE, CARRIER, SAMPLES = 250e3, 433.92e6, 500_000
Stream = NDArray[np.complex64]


class Beam(gr.sync_block):
    """A stream from each sensor in, and their beam out, `delay_samples` late."""

    def __init__(self, former: slepbeam.Beamformer) -> None:
        super().__init__("slepbeam", [np.complex64] * len(former.positions), [np.complex64])
        self.beam = former.real_time()

    def work(self, inputs: list[Stream], outputs: list[Stream]) -> int:
        count = len(outputs[0])
        outputs[0][:] = self.beam.process(np.stack([x[:count] for x in inputs], axis=1))
        return count


def main() -> None:
    rng, positions = np.random.default_rng(0), slepbeam.circular_array(5, radius=0.25)

    def noise(*shape: int) -> NDArray[np.complex128]:
        return np.asarray(rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2))

    def wave(azimuth: float) -> NDArray[np.complex128]:
        towards = [np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), 0]
        return np.asarray(np.exp(2j * np.pi * CARRIER * positions @ towards / 299_792_458))

    signal = noise(SAMPLES)
    heard = np.outer(signal, wave(33)) + np.outer(30 * noise(SAMPLES), wave(-80))
    heard += 0.1 * noise(SAMPLES, len(positions))

    former = slepbeam.Beamformer(
        positions, rate=RATE, carrier=CARRIER, speed="light", azimuth=(15, 50), delay=1e-4
    )
    graph, block, sink = gr.top_block(), Beam(former), blocks.vector_sink_c()
    for port, samples in enumerate(heard.T):
        pace = blocks.throttle(gr.sizeof_gr_complex, RATE)
        graph.connect(blocks.vector_source_c(samples.tolist()), pace, (block, port))
    graph.connect(block, sink)
    graph.run()

    beam = np.array(sink.data())[block.beam.delay_samples :]
    error = (beam - signal[: len(beam)])[SAMPLES // 2 :]
    print(block.beam.finish().estimates[-1])
    print(f"SNR in the second half: {-10 * np.log10(np.mean(abs(error) ** 2)):.1f} dB")


if __name__ == "__main__":
    main()
