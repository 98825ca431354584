# What a Black-Scholes price and its inverse share: everything that does not depend on vol.
# Both round the bounds in the same way, so a price always lies inside the solver's bounds.

from libc.math cimport INFINITY, NAN, fabs

from fastvol._core.elementwise cimport BLOCK
from fastvol._core.lanes cimport Input, fma, select
from fastvol._core.vecmath cimport (
    Exponential, Extended, exact_sum, extended_log_ratio, greater, lesser, split_exp,
)


cdef struct Options:
    const double* kind
    const double* spot
    const double* strike
    const double* t
    const double* quantity  # the vol to price with, or the price to invert
    const double* rate
    const double* div


cdef struct Market:
    double spot_discount[BLOCK]
    double strike_discount[BLOCK]
    # The lesser of the discounted spot and strike: the most that time value can be.
    # NaN marks an invalid row.
    double cheaper[BLOCK]
    double floor[BLOCK]
    double ceiling[BLOCK]
    # ln(forward/strike), and its rounding error.
    double moneyness[BLOCK]
    double moneyness_low[BLOCK]


cdef inline Options on_spot(const double** inputs) noexcept nogil:
    return Options(inputs[0], inputs[1], inputs[2], inputs[3], inputs[4], inputs[5], inputs[6])


cdef inline Options on_forward(const double** inputs) noexcept nogil:
    # A forward is a spot whose yield equals the rate.
    return Options(inputs[0], inputs[1], inputs[2], inputs[3], inputs[4], inputs[5], inputs[5])


cdef inline void find_bounds(
    Input kind, Input spot, Input strike, Input t, Input rate, Input div, Market* market,
    Py_ssize_t count,
) noexcept nogil:
    cdef Exponential spot_decay, strike_decay
    cdef double spot_part, strike_part, spot_value, strike_value, gap, ceiling
    cdef bint valid
    cdef Py_ssize_t i
    for i in range(count):
        spot_decay = split_exp(-div[i] * t[i], -0.0, 0)
        strike_decay = split_exp(-rate[i] * t[i], -0.0, 0)
        spot_part = spot[i] * spot_decay.scale
        strike_part = strike[i] * strike_decay.scale
        spot_value = fma(spot_part, spot_decay.excess, spot_part)
        strike_value = fma(strike_part, strike_decay.excess, strike_part)
        # Subtracting before discounting keeps a small intrinsic value exact.
        gap = (spot_part - strike_part) + fma(
            spot_part, spot_decay.excess, -strike_part * strike_decay.excess
        )
        ceiling = select(kind[i] > 0, spot_value, strike_value)
        valid = (
            (lesser(lesser(spot[i], strike[i]), t[i]) >= 0)
            & (fabs(div[i] * t[i]) + fabs(rate[i] * t[i]) < 700)
            & (fabs(gap) + greater(spot_value, strike_value) * 0.5 < INFINITY)
        )
        market.spot_discount[i] = fma(spot_decay.scale, spot_decay.excess, spot_decay.scale)
        market.strike_discount[i] = fma(strike_decay.scale, strike_decay.excess, strike_decay.scale)
        market.cheaper[i] = select(valid, lesser(spot_value, strike_value) + 0.0, NAN)
        market.floor[i] = lesser(ceiling, greater(kind[i] * gap, 0.0))
        market.ceiling[i] = ceiling


cdef inline void find_moneyness(
    Input spot, Input strike, Input t, Input rate, Input div, Market* market, Py_ssize_t count
) noexcept nogil:
    cdef Extended x
    cdef Py_ssize_t i
    for i in range(count):
        x = extended_log_ratio(fabs(spot[i]), fabs(strike[i]))
        x = exact_sum(x.high, fma(rate[i] - div[i], t[i], x.low))
        market.moneyness[i] = x.high
        market.moneyness_low[i] = x.low


cdef inline void describe_market(Options rows, Market* market, Py_ssize_t count) noexcept nogil:
    find_bounds(rows.kind, rows.spot, rows.strike, rows.t, rows.rate, rows.div, market, count)
    find_moneyness(rows.spot, rows.strike, rows.t, rows.rate, rows.div, market, count)
