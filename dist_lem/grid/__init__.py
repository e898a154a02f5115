"""AC power flow for many cases on one pandapower network."""

from dist_lem.grid.flow import PowerFlow
from dist_lem.grid.result import FlowResult

__all__ = ["FlowResult", "PowerFlow"]
