"""The inner loops. They are ordinary Python, which Cython compiles when the package is installed.

`chain.py` holds a linearised window, `posterior.py` sweeps along it, and `active_set.py` keeps it
within bounds. `levels.py` learns the levels of noises, and `kalman.py` has the steps between
solves. A model is a `Motion`, and each sensor a `Sight`. All work on the views of `views.py`.

The C types of each file are in the `.pxd` beside it. Compiled code checks no index, so each method
that Python calls checks the shapes of its arguments. No index may be negative, not even a list's.
A file that names one of Cython's memoryviews takes three times as long to compile, and so does
each that uses its `.pxd`. A `Buffer` does not.

A file reaches another's functions through the module, as in `matrices.multiply`, and the same
goes for `math`. Only that form becomes a direct call in Cython 0.29 as well as in Cython 3.
"""

from adamhe_ros.core.kernel.matrices import IS_COMPILED

__all__ = ["IS_COMPILED"]
