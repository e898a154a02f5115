"""The small part of MATLAB that MATPOWER's case files use. Nothing is executed, and the rest is refused.

Distribution cases give their matrices in kW and ohms and convert them in statements below. A reader that takes
only the matrices is then wrong a thousandfold. So the file is cut into `statements`, which `script` follows, with
`expressions`, `matrices` and `functions` for their arithmetic. `columns` has MATPOWER's own names.
"""

from dist_lem.grid.matlab.script import read_case

__all__ = ["read_case"]
