"""The one array type of the package. A name or comment beside each array gives its unit and shape."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
