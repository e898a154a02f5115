"""The machinery of compiled kernels: how they are compiled, how they call each other, and their vector arithmetic."""

from dist_lem.compiled.compiler import clock, inline, is_compiling, kernel, shared

__all__ = ["clock", "inline", "is_compiling", "kernel", "shared"]
