"""Charts as matplotlib figures. pyplot is never used, so no window opens and no global setting stays changed."""

from dist_lem.report.drawing.figure import draw, rendered

__all__ = ["draw", "rendered"]
