# cython: language_level=3
"""Another library's Cython module. c_user.c offers the same functions through the header."""

from fastvol cimport capi
from fastvol.capi cimport GREEK_COUNT, implied_vol, price


def one_row(double kind, double spot, double strike, double t, double value, double r, double q):
    """(cdf, price, implied vol, status, *greeks), with `value` as x, as the vol and the price."""
    cdef double greeks[GREEK_COUNT]
    cdef double cdf, worth, vol
    cdef int status = -1
    with nogil:
        cdf = capi.norm_cdf(value)
        worth = price(kind, spot, strike, t, value, r, q)
        implied_vol(kind, spot, strike, t, value, r, q, &status)
        vol = implied_vol(kind, spot, strike, t, value, r, q, NULL)
        capi.greeks(kind, spot, strike, t, value, r, q, greeks)
    return (cdf, worth, vol, status, *[greeks[k] for k in range(GREEK_COUNT)])


def batch(str name, Py_ssize_t count, tuple inputs, tuple outputs):
    """Run a batch function on arrays given by address; 0 is NULL."""
    cdef double* x[7]
    cdef double* y[GREEK_COUNT]
    for k, address in enumerate(inputs):
        x[k] = <double*><size_t>address
    for k, address in enumerate(outputs):
        y[k] = <double*><size_t>address
    if name == "norm_cdf":
        capi.norm_cdf_batch(count, x[0], y[0])
    elif name == "price":
        capi.price_batch(count, x[0], x[1], x[2], x[3], x[4], x[5], x[6], y[0])
    elif name == "greeks":
        capi.greeks_batch(count, x[0], x[1], x[2], x[3], x[4], x[5], x[6], y)
    else:
        with nogil:
            capi.implied_vol_batch(
                count, x[0], x[1], x[2], x[3], x[4], x[5], x[6], y[0], <int*>y[1]
            )
