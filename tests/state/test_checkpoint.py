import json
import struct
import zlib
from datetime import UTC, datetime

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis.extra import numpy as arrays

from state import checkpoint
from state.grid import Grid


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0, max_side=9)))
def test_any_array_comes_back_bit_for_bit(array):
    back = checkpoint.loads(checkpoint.dumps(array.T))
    assert (back.dtype, back.shape, back.tobytes()) == (array.dtype, array.T.shape, array.T.tobytes())
    assert back.flags.writeable


def test_a_tree_keeps_its_types():
    tree = {"a": (1, [2.5, None, b"x"]), 3: Grid("crs", 0, 1, 2, 3, 4), "t": datetime(2020, 1, 1, tzinfo=UTC)}
    tree |= {"shape": shapely.box(0, 0, 1, 1), "far": float("inf"), "scalar": np.float32(0.1)}
    back = checkpoint.loads(checkpoint.dumps(tree))
    assert back == tree
    assert type(back["scalar"]) is np.float32


def test_every_flipped_byte_and_every_cut_is_noticed():
    blob = checkpoint.dumps({"values": np.arange(40.0)})
    for at in range(len(blob)):
        for damaged in (blob[:at], blob[:at] + bytes([blob[at] ^ 1]) + blob[at + 1 :]):
            with pytest.raises(checkpoint.CheckpointError):
                checkpoint.loads(damaged)


@pytest.mark.parametrize(
    "named", [["state.grid", "Grid", {"crs": ""}], ["pathlib", "Path", {}], ["this", "s", {}]]
)
def test_only_known_dataclasses_with_the_same_fields_are_built(named):
    header = json.dumps({"class": named}).encode()
    with pytest.raises(checkpoint.CheckpointError, match="does not fit"):
        checkpoint.loads(struct.pack("<II", zlib.crc32(header), len(header)) + header)
