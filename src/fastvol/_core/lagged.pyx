"""The variance of overlapping returns at many lags. Every array holds one series a row."""

from libc.math cimport NAN, isnan

from fastvol._core.lanes cimport fma

cdef enum:
    # Independent sums: four vector registers' worth, so that additions overlap.
    LANES = 32
    # Rows that stay in the first-level cache while every lag passes over them.
    BLOCK = 2048


def detrended_paths(const double[:, ::1] returns, double[:, ::1] out):
    """Sum returns, less their mean, into paths from 0. A NaN return counts as the mean.

    A trend changes no lagged variance, but would swell the path until rounding hid its steps.
    """
    cdef Py_ssize_t row, i, known, count = returns.shape[1]
    cdef double level, mean
    with nogil:
        for row in range(out.shape[0]):
            mean, known = 0, 0
            for i in range(count):
                if not isnan(returns[row, i]):
                    mean += returns[row, i]
                    known += 1
            mean /= max(known, 1)
            out[row, 0] = level = 0
            for i in range(count):
                if not isnan(returns[row, i]):
                    level += returns[row, i] - mean
                out[row, i + 1] = level


cdef inline double mean_move(const double* path, Py_ssize_t size, Py_ssize_t lag) noexcept nogil:
    """The sum of path[i + lag] − path[i] telescopes to the path's two ends."""
    cdef Py_ssize_t i, ends = min(lag, size - lag)
    cdef double total = 0
    for i in range(ends):
        total += path[size - ends + i] - path[i]
    return total / (size - lag)


cdef inline double squared_deviations(
    const double* early, const double* late, Py_ssize_t count, double mean
) noexcept nogil:
    cdef double sums[LANES]
    cdef Py_ssize_t step, start, lane, whole = count - count % LANES
    cdef double d, total = 0
    for lane in range(LANES):
        sums[lane] = 0
    for step in range(count // LANES):
        start = step * LANES
        for lane in range(LANES):
            d = late[start + lane] - early[start + lane] - mean
            sums[lane] = fma(d, d, sums[lane])
    for lane in range(count - whole):
        d = late[whole + lane] - early[whole + lane] - mean
        sums[lane] = fma(d, d, sums[lane])
    for lane in range(LANES // 4):
        total += (sums[lane] + sums[lane + LANES // 4]) + (
            sums[lane + LANES // 2] + sums[lane + 3 * LANES // 4]
        )
    return total


cdef void complete_variances(
    const double* path, Py_ssize_t size, const Py_ssize_t* lags, Py_ssize_t lag_count,
    double* means, double* out,
) noexcept nogil:
    cdef Py_ssize_t k, block, start, count
    for k in range(lag_count):
        means[k] = mean_move(path, size, lags[k])
        out[k] = 0
    for block in range(size // BLOCK + 1):
        start = block * BLOCK
        for k in range(lag_count):
            count = min(<Py_ssize_t>BLOCK, size - lags[k] - start)
            if count > 0:
                out[k] += squared_deviations(path + start, path + start + lags[k], count, means[k])
    for k in range(lag_count):
        out[k] /= size - lags[k] - 1


cdef double gapped_variance(
    const double* path, Py_ssize_t size, Py_ssize_t lag, double* pairs
) noexcept nogil:
    cdef Py_ssize_t i, known = 0
    cdef double d, mean = 0, total = 0
    for i in range(size - lag):
        d = path[i + lag] - path[i]
        if not isnan(d):
            mean += d
            known += 1
    pairs[0] = known
    if known < 2:
        return NAN
    mean /= known
    for i in range(size - lag):
        d = path[i + lag] - path[i] - mean
        if not isnan(d):
            total += d * d
    return total / (known - 1)


def variances(
    const double[:, ::1] paths, const Py_ssize_t[::1] lags, double[:, ::1] out, double[:, ::1] pairs
):
    """The sample variance of paths[:, i + lag] − paths[:, i], and the number of such pairs.

    Pairs with a NaN are left out. Each lag is at least 1 and at most the paths' length less 2.
    """
    cdef Py_ssize_t row, k, size = paths.shape[1], lag_count = lags.shape[0]
    with nogil:
        for row in range(paths.shape[0] if lag_count else 0):
            # The counts are not needed yet, so their row holds the means.
            complete_variances(
                &paths[row, 0], size, &lags[0], lag_count, &pairs[row, 0], &out[row, 0]
            )
            for k in range(lag_count):
                pairs[row, k] = size - lags[k]
                if isnan(out[row, k]):
                    out[row, k] = gapped_variance(&paths[row, 0], size, lags[k], &pairs[row, k])
