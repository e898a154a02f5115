"""A packed call does what the call itself does."""

import gc
import weakref

import numpy as np

from dist_lem.compiled import kernel
from dist_lem.compiled.calls import Call, invoke
from dist_lem.compiled.packing import packed


@kernel
def add_scaled(total, values, scaling):
    is_on, factor = scaling
    for i in range(len(total)):
        total[i] += factor * values[1, i] if is_on else 0.0
    return len(values)


@kernel
def make_call(call, total):
    return invoke(call.address, (total, *call.arguments))


def test_a_packed_call_keeps_its_arrays_alive_and_sees_their_changes():
    values = np.zeros((2, 3))
    call = packed(Call(add_scaled, (values, (True, 0.5))), np.empty(0))
    values[1] = [2, 4, 6]
    still_there = weakref.ref(values)
    del values
    gc.collect()
    assert still_there() is not None

    total = np.ones(3)
    assert make_call(call, total) == 2
    assert total.tolist() == [2, 3, 4]
