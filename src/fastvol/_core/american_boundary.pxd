# The exercise boundaries of a put with strike 1. american_boundary.pyx has the equations.

from fastvol._core.american_rules cimport MAX_NODES, Scheme
from fastvol._core.elementwise cimport BLOCK


cdef enum:
    MAX_BOUNDARIES = 2 * BLOCK


cdef struct Boundary:
    # Time is in units of the span that is solved: rate and div are times that span, vol times
    # its root. With u to go, ln(boundary) = origin − side·vol·depth(u).
    const Scheme* scheme
    double rate
    double div
    double vol
    double side  # +1 if the put is exercised below the boundary, −1 if above it
    double origin
    double depth[MAX_NODES]
    double response[MAX_NODES]  # the derivative of depth by ln(vol)
    bint solved  # beforehand: depth holds a good start


# For boundaries of one scheme. Newton's method stops after a step below `tolerance`, which leaves
# an error of about its square. The list is used as scratch.
cdef void solve_boundaries(Boundary** pending, Py_ssize_t count, double tolerance) noexcept nogil
