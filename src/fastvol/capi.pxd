# Black-Scholes-Merton for other Cython modules:
#
#     from fastvol.capi cimport CALL, price
#
# Nothing is linked. Importing your module binds these to the kernels for the running CPU. Later
# releases add to this file and never change it, so your module need not be compiled again.
#
# Units are those of the Python functions. `kind` is +1 or -1; any other value makes the row
# invalid. An invalid row gives NaN and leaves its neighbours alone.

cdef enum:
    CALL = 1
    PUT = -1

# The values of fastvol.Status that implied_vol reports.
cdef enum:
    OK = 0
    BELOW_INTRINSIC = 1
    ABOVE_MAXIMUM = 2
    EXPIRED = 3
    INVALID = 4

# Positions in the results of greeks and greeks_batch.
cdef enum:
    PRICE = 0
    DELTA = 1
    GAMMA = 2
    VEGA = 3
    THETA = 4
    RHO = 5
    VANNA = 6
    VOLGA = 7
    CHARM = 8
    DUAL_DELTA = 9
    GREEK_COUNT = 10

cdef double norm_cdf(double x) noexcept nogil

cdef double price(
    double kind, double spot, double strike, double t, double vol, double rate, double div
) noexcept nogil

# Fills `out`, which holds GREEK_COUNT doubles.
cdef void greeks(
    double kind, double spot, double strike, double t, double vol, double rate, double div,
    double* out,
) noexcept nogil

# `status` may be NULL.
cdef double implied_vol(
    double kind, double spot, double strike, double t, double price, double rate, double div,
    int* status,
) noexcept nogil

# The batch functions use vector instructions, on the calling thread. Every array holds `count`
# contiguous values. A NULL `rate` or `div` means zero, and a NULL output is skipped. An output may
# be the very same array as an input, but must not overlap one in any other way.

cdef void norm_cdf_batch(Py_ssize_t count, const double* x, double* out) noexcept nogil

cdef void price_batch(
    Py_ssize_t count, const double* kind, const double* spot, const double* strike,
    const double* t, const double* vol, const double* rate, const double* div, double* out,
) noexcept nogil

# `out` holds GREEK_COUNT pointers, one for each result.
cdef void greeks_batch(
    Py_ssize_t count, const double* kind, const double* spot, const double* strike,
    const double* t, const double* vol, const double* rate, const double* div, double** out,
) noexcept nogil

cdef void implied_vol_batch(
    Py_ssize_t count, const double* kind, const double* spot, const double* strike,
    const double* t, const double* price, const double* rate, const double* div, double* out,
    int* status,
) noexcept nogil
