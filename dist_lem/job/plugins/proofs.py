"""Checking the points and the proofs that a user's methods return."""

from typing import get_args

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.genes import Genes
from dist_lem.contract.model import Proof, ProofStatus
from dist_lem.errors import InputError, shown, unknown
from dist_lem.job.plugins.model import PluginModel


def checked_proof(model: PluginModel, method: str, proof: object) -> Proof:
    """Return the `Proof` that a method gave, with plain numbers."""
    if not isinstance(proof, Proof):
        # This is no InputError, so that the run goes on without a bound: the method may be meant for something else.
        raise TypeError(
            f'{model.name}: {method} returned {shown(proof)}. Return a Proof, such as dist_lem.Proof("relaxation", 0).'
        )
    statuses = get_args(ProofStatus)
    if proof.status not in statuses:
        raise InputError(f"{model.name}: {method}: {unknown('status', proof.status, statuses)}")
    bound = None
    if proof.bound is not None:
        bound = float(model.checked_array(method, proof.bound, (), " as its bound. Give one number, or None."))
        if np.isnan(bound):
            raise InputError(f"{model.name}: {method} returned NaN as its bound. Give a number, or None.")
    return Proof(
        proof.status,
        bound if bound is not None and np.isfinite(bound) else None,
        None if proof.x is None else _point_in_box(model, method, proof.x),
    )


def checked_point(model: PluginModel, method: str, given: object) -> Array:
    """Return the point that a method gave, as an array."""
    genes = len(model.lower)
    return model.checked_array(method, given, (genes,), f" as its point. Give a number for each variable: ({genes},).")


def _point_in_box(model: PluginModel, method: str, given: object) -> Array:
    """Return a solver's point without its rounding errors, and refuse one that is no point of the problem."""
    x = checked_point(model, method, given)
    decoded = Genes(model).decode(x[None])[0]
    # Solvers keep to bounds and whole numbers within about 1e-6.
    strays = ~np.isclose(x, decoded, rtol=1e-5, atol=1e-5)
    if strays.any():
        j = strays.argmax()
        raise InputError(
            f"{model.name}: {method} returned a point with x[{j}] = {x[j]:g}. "
            "Keep each variable within its bounds, and whole if it is an integer."
        )
    return decoded
