import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from scenes import AUDIO, LINE, RADIO, RING, assert_same, radio, radio_blocks, sound

import slepbeam


def spaced(x):
    wide = np.zeros([2 * size for size in x.shape], x.dtype)
    view = wide[(slice(1, None, 2),) * x.ndim]
    view[...] = x
    return view


def in_packed_records(x):
    records = np.zeros(x.shape, [("flag", "u1"), ("value", x.dtype)])
    records["value"] = x
    return records["value"]


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


LAYOUTS = {
    "fortran": np.asfortranarray,
    "transposed": lambda x: x.swapaxes(-1, -2).copy(),
    "backwards": lambda x: np.flip(np.flip(x).copy()),
    "backwards in time": lambda x: np.flip(np.flip(x, -2).copy(), -2),
    "some columns": lambda x: np.concatenate([x, x], axis=-1)[..., x.shape[-1] :],
    "spaced": spaced,
    "unaligned": in_packed_records,
    "swapped": lambda x: x.astype(x.dtype.newbyteorder()),
    "read-only": read_only,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", ["f4", "f8", "i2", "c8", "c16", "blocks"])
def test_the_layout_changes_nothing(layout, kind):
    if kind == "blocks":
        former, x = slepbeam.Beamformer(LINE, **RADIO), radio_blocks([25, 30, 35])[0]
    elif kind[0] == "c":
        former, x = slepbeam.Beamformer(LINE, **RADIO), radio(1500)[0].astype(kind)
    else:
        former, x = slepbeam.Beamformer(RING, **AUDIO), (1000 * sound(1500)[0]).astype(kind)
    assert_same(former.extract(LAYOUTS[layout](x)), former.extract(x))


@pytest.mark.parametrize(
    ("given", "held"),
    [(kind, "f4") for kind in ["i1", "u1", "i2", "u2", "f2"]]
    + [(kind, "f8") for kind in ["i4", "u4", "i8", "u8", "g"]],
)
def test_every_type_is_read_by_its_value(given, held):
    x = np.round(20 * sound(1500)[0] + (128 if given[0] == "u" else 0)).astype(given)
    former = slepbeam.Beamformer(RING, **AUDIO)
    assert_same(former.extract(x), former.extract(x.astype(held)))


def test_lists_and_repeated_rows_are_read():
    former, x = slepbeam.Beamformer(LINE, **RADIO), radio()[0]
    assert_same(former.extract(x.tolist()), former.extract(x))
    assert_same(former.extract(x.astype(np.clongdouble)), former.extract(x))
    assert_same(former.extract(np.broadcast_to(x, (3, 32, 16))), former.extract([x, x, x]))


def test_a_mapped_file_is_not_copied(tmp_path):
    x = sound(100_000)[0]
    np.save(tmp_path / "x.npy", x.T.astype(">f8", order="C"))
    mapped, former = np.load(tmp_path / "x.npy", mmap_mode="r"), slepbeam.Beamformer(RING, **AUDIO)
    tracemalloc.start()
    result = former.extract(mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 20
    assert_same(result, former.extract(x))


def test_a_mask_is_seen_within_lists_and_traces():
    former, x = slepbeam.Beamformer(RING, **AUDIO), sound()[0]
    channels = [np.ma.masked_array(channel) for channel in x.T]
    assert_same(former.extract(channels), former.extract(x))
    channels[2][100:110] = np.ma.masked
    for gapped in (channels, [SimpleNamespace(data=channel) for channel in channels]):
        with pytest.raises(ValueError, match=r"masked, the first at index \[2, 100\]"):
            former.extract(gapped)
    with pytest.raises(ValueError, match=r"masked, the first at index \[0, 2, 100\]"):
        former.extract([channels])


def test_a_named_array_takes_a_unit():
    typed, plain = (slepbeam.Beamformer(f"uca:8:{r}", **AUDIO) for r in ("10cm", "0.1"))
    assert typed == plain
