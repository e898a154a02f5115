"""Encoders: Ray actors that merge the outcomes of many batches into Parquet parts, which the driver only stores."""

import queue

import numpy as np
import pyarrow as pa
import ray
from ray.actor import ActorHandle

from dist_lem.arrays import Array
from dist_lem.cluster.workers import Workers
from dist_lem.results.rows import FinishedBatch, encoded_tables

LEAST_SLOTS = 4  # with fewer, the driver has the time, and another process would only take it from the trials
SLOTS_PER_ENCODER = 64  # an encoder takes 15,000 trials a second, so it keeps up with that many on trials of 5 ms
MOST_ENCODERS = 16  # each holds the driver to one more load of outcomes in its memory
GIVE_UP_S = 30.0  # on an actor that does not answer, as when the head is gone; a load takes it a second or two


class Encoder:
    """The actor. It asks for no CPU, since it must never wait behind the trials that it is to store."""

    def encode(self, batches: list[FinishedBatch], schema: pa.Schema) -> dict[str, Array]:
        """Return the parts that hold those trials, as arrays of bytes, which Ray hands over without a copy."""
        return {name: np.frombuffer(part, np.uint8) for name, part in encoded_tables(batches, schema).items()}


class Encoders:
    """The driver's pool of them. Each is started when it is first needed, and several threads may call `encode`."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._actor_class = ray.remote(num_cpus=0, max_restarts=0, scheduling_strategy="SPREAD")(Encoder)
        self._idle = queue.SimpleQueue[ActorHandle]()

    @property
    def width(self) -> int:
        """How many are worth having at work at once."""
        slots = self._workers.slots
        return 0 if slots < LEAST_SLOTS else min(1 + slots // SLOTS_PER_ENCODER, MOST_ENCODERS)

    def encode(self, batches: list[FinishedBatch], schema: pa.Schema) -> dict[str, bytes]:
        """Do as `encoded_tables` does, on an actor. If that is lost, this process does it."""
        try:
            encoder = self._idle.get_nowait()
        except queue.Empty:
            encoder = self._actor_class.remote()
        try:
            parts = ray.get(encoder.encode.remote(batches, schema), timeout=GIVE_UP_S)
        except ray.exceptions.RayError:
            return encoded_tables(batches, schema)
        self._idle.put(encoder)
        return {name: part.tobytes() for name, part in parts.items()}  # Ray's own memory ends with Ray

    def close(self) -> None:
        """Let go of the actors, which Ray then ends."""
        while not self._idle.empty():
            self._idle.get()
