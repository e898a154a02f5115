"""The built-in case: the market `six-aggregators` on the network `bisite13`, with the thesis's demand."""

from pathlib import Path

from dist_lem.grid.bisite import bisite13

__all__ = ["BUILT_IN", "BUILT_IN_MARKET", "DATA", "bisite13"]

BUILT_IN = "bisite13"
BUILT_IN_MARKET = "six-aggregators"
DATA = Path(__file__).with_name("data")
