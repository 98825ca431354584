"""Kalman-type variance filters: running one, scanning many, and tuning.

A model is the vector (ω, level, b_1 .. b_(k+1)) in per-step units; ω is called the bandwidth.
"""

from libc.math cimport INFINITY, M_PI, NAN, exp, fmax, log, sin

from fastvol._core cimport kalman_lanes
from fastvol._core.kalman_lanes cimport (
    LANES,
    MAX_STATE,
    Filter,
    Lanes,
    Returns,
    is_stable,
    mean_ahead,
    put,
    run_lanes,
    run_one,
    set_gains,
)
from fastvol._core.lanes cimport Pass
from fastvol._core.newton cimport Problem, minimise
from fastvol._core.sample cimport CONVERGED, EXPLOSIVE, STALLED, Sample, describe, is_explosive

# Tuning works on x = (ln ω, level / mean X, ln(1 + b_l·n^l)...), where every step is a relative
# change, and b_l = 0 is a plain bound.
cdef enum:
    BANDWIDTH = 0
    LEVEL = 1
    FIRST_DRAG = 2
    MAX_SIZE = MAX_STATE + 2
    MAX_POINTS = 1 + MAX_SIZE * (MAX_SIZE + 1)
    BANDWIDTH_GRID = 64
    DRAG_GRID = 16
    DESCENTS = 6

cdef double DIFFERENCE_STEP = 5e-4
cdef double HIGHEST_LEVEL = 10.0

ctypedef double Point[MAX_SIZE]

cdef struct Tuning:
    Returns returns
    int order
    int size  # 1 without mean reversion
    double riccati[MAX_STATE]
    double weight  # puts Σe² on the scale of a log-likelihood
    Point centre  # the last point evaluated, with its neighbours' losses
    double losses[MAX_POINTS]


cdef Pass squared_errors(
    const Lanes* lanes, int order, const Returns* r, double* out
) noexcept nogil:
    """Each lane's Σe². The orders in common use are compiled apart, so their loops unroll."""
    if order == 0:
        run_lanes(lanes, 0, r, out)
    elif order == 1:
        run_lanes(lanes, 1, r, out)
    else:
        run_lanes(lanes, order, r, out)


cdef void from_model(const double* model, int order, Filter* f) noexcept nogil:
    cdef double riccati[MAX_STATE]
    cdef int j
    f.order, f.level = order, model[LEVEL]
    kalman_lanes.riccati_gains(order, riccati)
    set_gains(f, riccati, model[BANDWIDTH])
    for j in range(order + 1):
        f.drag[j] = model[FIRST_DRAG + order - j]


cdef void to_model(const Tuning* t, const double* x, double* model) noexcept nogil:
    cdef double unit = 1.0
    cdef int j
    model[BANDWIDTH] = exp(x[BANDWIDTH])
    model[LEVEL] = t.returns.start * (x[LEVEL] if t.size > 1 else 1.0)
    for j in range(t.order + 1):
        unit /= t.returns.n
        model[FIRST_DRAG + j] = unit * (exp(x[FIRST_DRAG + j]) - 1.0) if t.size > 1 else 0.0


cdef void evaluate(
    const Tuning* t, Point* points, int count, bint stable_only, double* out
) noexcept nogil:
    """The loss at each point. Differences may straddle the edge of stability; steps may not."""
    cdef Lanes lanes
    cdef Filter f
    cdef Point model
    cdef double totals[LANES]
    cdef bint allowed[LANES]
    cdef int group, first, used, lane
    f.order, f.level = t.order, 0.0
    for group in range((count + LANES - 1) // LANES):
        first = group * LANES
        used = min(<int>LANES, count - first)
        for lane in range(LANES):
            if lane < used:
                to_model(t, points[first + lane], model)
                from_model(model, t.order, &f)
                allowed[lane] = is_stable(&f) if stable_only or first + lane == 0 else True
            put(&lanes, lane, &f)
        squared_errors(&lanes, t.order, &t.returns, totals)
        for lane in range(used):
            out[first + lane] = t.weight * totals[lane] if allowed[lane] else INFINITY


cdef inline int neighbour(int a, int b) noexcept nogil:
    """Where x + h(e_a + e_b), or x + h·e_a if a = b, is kept. Its mirror image comes next."""
    return 1 + a * (a + 1) + 2 * b


cdef double loss(void* tuning, const double* x) noexcept nogil:
    """Spare lanes cost nothing, so the neighbours that `derivatives` needs ride along."""
    cdef Tuning* t = <Tuning*>tuning
    cdef Point points[MAX_POINTS]
    cdef int a, b, side, count = neighbour(t.size, 0)
    for b in range(count):
        for a in range(t.size):
            points[b][a] = x[a]
    for a in range(t.size):
        for b in range(a + 1):
            for side in range(2):
                points[neighbour(a, b) + side][a] = x[a] + (1 - 2 * side) * DIFFERENCE_STEP
                points[neighbour(a, b) + side][b] = x[b] + (1 - 2 * side) * DIFFERENCE_STEP
    evaluate(t, points, count, False, t.losses)
    return t.losses[0]


cdef inline double bend(const Tuning* t, int a, int b) noexcept nogil:
    cdef const double* pair = t.losses + neighbour(a, b)
    return (pair[0] - 2.0 * t.losses[0] + pair[1]) / (DIFFERENCE_STEP * DIFFERENCE_STEP)


cdef void derivatives(
    void* tuning, const double* x, bint exact, double* gradient, double* hessian
) noexcept nogil:
    cdef const Tuning* t = <Tuning*>tuning
    cdef const double* pair
    cdef int a, b
    for a in range(t.size):
        pair = t.losses + neighbour(a, a)
        gradient[a] = (pair[0] - pair[1]) / (2.0 * DIFFERENCE_STEP)
        hessian[a * t.size + a] = bend(t, a, a)
        for b in range(a):
            hessian[a * t.size + b] = 0.5 * (bend(t, a, b) - bend(t, a, a) - bend(t, b, b))
            hessian[b * t.size + a] = hessian[a * t.size + b]


cdef void pose(Problem* p, Tuning* t) noexcept nogil:
    cdef double log_n = log(<double>t.returns.n)
    cdef int a
    p.size, p.model, p.loss, p.derivatives, p.budget = t.size, t, loss, derivatives, 1.0
    for a in range(t.size):
        p.lower[a] = p.cost[a] = 0.0
        p.upper[a] = (a - 1) * (log_n + 1.0)  # beyond every stable b_l
    p.lower[BANDWIDTH], p.upper[BANDWIDTH] = -log_n - 7.0, 1.0
    p.upper[LEVEL] = HIGHEST_LEVEL


cdef int lowest(const double* values, int count) noexcept nogil:
    cdef int i, best = 0
    for i in range(count):
        if values[i] < values[best]:
            best = i
    return best


cdef double best_bandwidth(const Tuning* t) noexcept nogil:
    """The best ln ω on a grid from 1/n to half the limit of stability, without mean reversion."""
    cdef Point points[BANDWIDTH_GRID]
    cdef double losses[BANDWIDTH_GRID]
    cdef double low = -log(<double>t.returns.n), high = log(sin(M_PI / (2 * t.order + 2)))
    cdef int i
    for i in range(BANDWIDTH_GRID):
        points[i][BANDWIDTH] = low + (high - low) * i / (BANDWIDTH_GRID - 1)
    evaluate(t, points, BANDWIDTH_GRID, True, losses)
    return points[lowest(losses, BANDWIDTH_GRID)][BANDWIDTH]


cdef void set_drags(const Tuning* t, double damping, double rate, double* x) noexcept nogil:
    """Free motion with the polynomial δ^(k+1) + damping·(δ + rate)^k; both are in units of 1/n."""
    cdef int j
    for j in range(t.order + 1):
        x[FIRST_DRAG + j] = log(1.0 + damping)
        damping *= rate * (t.order - j) / (j + 1)


cdef double best_at_damping(
    const Tuning* t, double log_bandwidth, double damping, double* out
) noexcept nogil:
    """The best grid point with this b_1, over bandwidths near the given one and the other b_l."""
    cdef Point points[4 * DRAG_GRID]
    cdef double losses[4 * DRAG_GRID]
    cdef double log_n = log(<double>t.returns.n)
    cdef int i, a, rates = DRAG_GRID if t.order else 1, widths = 4 if t.order else LANES
    for i in range(rates * widths):
        points[i][BANDWIDTH] = fmax(log_bandwidth - 1.5 + 5.0 * (i // rates) / widths, -log_n)
        points[i][LEVEL] = 1.0
        set_drags(t, damping, exp(log_n * (i % rates) / (DRAG_GRID - 1)), points[i])
    evaluate(t, points, rates * widths, True, losses)
    i = lowest(losses, rates * widths)
    for a in range(t.size):
        out[a] = points[i][a]
    return losses[i]


cdef int tune(Tuning* t, bint mean_reverting, double* best_x) noexcept nogil:
    """The four steps: ω alone, the mean of X, a grid of mean reversions, and descent in all."""
    cdef Problem p
    cdef Point starts[DRAG_GRID]
    cdef double losses[DRAG_GRID]
    cdef double best, value
    # A slope stays stable up to b_1 = 2, and the best fit often lies near there.
    cdef double top_damping = t.returns.n * (1.95 if t.order == 1 else 1.0)
    cdef bint converged, best_converged
    cdef int i, a, descent
    t.size = 1
    pose(&p, t)
    best_x[BANDWIDTH] = best_bandwidth(t)
    best_converged = minimise(&p, best_x, &best)
    if not mean_reverting:
        return CONVERGED if best_converged else STALLED
    t.size = t.order + 3
    pose(&p, t)
    best_x[LEVEL] = 1.0
    set_drags(t, 0.0, 0.0, best_x)
    for i in range(DRAG_GRID):
        value = exp(log(top_damping) * i / (DRAG_GRID - 1))
        losses[i] = best_at_damping(t, best_x[BANDWIDTH], value, starts[i])
    for descent in range(DESCENTS):
        i = lowest(losses, DRAG_GRID) if descent or t.order != 1 else DRAG_GRID - 1
        if losses[i] == INFINITY:
            continue
        # Neighbours on the grid tend to share a basin, so the next descent starts further off.
        for a in range(max(i - 1, 0), min(i + 2, <int>DRAG_GRID)):
            losses[a] = INFINITY
        converged = minimise(&p, starts[i], &value)
        if value < best - (1e-6 if best_converged else -1e-6):
            best, best_converged = value, converged
            for a in range(t.size):
                best_x[a] = starts[i][a]
    return CONVERGED if best_converged else STALLED


cdef double filter_series(
    const double* model, int order, const Returns* r, double* state, double* out
) noexcept nogil:
    cdef Filter f
    from_model(model, order, &f)
    return run_one(&f, 0, r, state, out) if order == 0 else run_one(&f, order, r, state, out)


def riccati_gains(double[::1] out):
    """The gains U_0j of the order that the length of `out` implies."""
    kalman_lanes.riccati_gains(<int>out.shape[0] - 1, &out[0])


def stable(const double[::1] model):
    """Whether the model is stable."""
    cdef Filter f
    from_model(&model[0], <int>model.shape[0] - 3, &f)
    return is_stable(&f)


def run(
    const double[::1] model, double periods,
    const double[::1] returns, double[::1] state, double[::1] out,
):
    """Advance `state` over `returns`, writing the level that follows each. Returns Σe²."""
    cdef double total = 0.0
    cdef Returns r
    if returns.shape[0]:
        r = Returns(&returns[0], returns.shape[0], periods, 0.0)
        with nogil:
            total = filter_series(&model[0], <int>state.shape[0] - 1, &r, &state[0], &out[0])
    return total


def forecast_each(
    const double[::1] model, double periods, const double[::1] returns,
    double[::1] state, Py_ssize_t horizon, double[::1] out,
):
    """Advance `state` over `returns`, writing the mean floored level over `horizon` after each."""
    cdef Returns r = Returns(NULL, 1, periods, 0.0)
    cdef Py_ssize_t t
    cdef Filter f
    with nogil:
        from_model(&model[0], <int>state.shape[0] - 1, &f)
        for t in range(returns.shape[0]):
            r.values = &returns[t]
            run_one(&f, f.order, &r, &state[0], &out[t])
            out[t] = mean_ahead(&f, &state[0], horizon)


def steer(const double[::1] model, double[::1] state, const double[::1] controls, double[::1] out):
    """Move `state` without observations, adding a control to the level at each step."""
    cdef double missing = NAN
    cdef Returns r = Returns(&missing, 1, 1.0, 0.0)
    cdef Py_ssize_t t
    cdef Filter f
    with nogil:
        from_model(&model[0], <int>state.shape[0] - 1, &f)
        for t in range(controls.shape[0]):
            run_one(&f, f.order, &r, &state[0], &out[t])
            state[0] += controls[t]
            out[t] = state[0]


def measure(const double[::1] returns):
    """The first return present, the steps from there to the last, their count and mean square."""
    cdef Sample s
    cdef const double* values = &returns[0] if returns.shape[0] else NULL
    with nogil:
        describe(values, returns.shape[0], False, 1, &s)
    return s.first, s.n, s.observed, s.scale * s.scale


def scan(
    int order, double periods, double start, const double[::1] returns,
    const double[::1] bandwidths, double[::1] out,
):
    """Σe² for each bandwidth without mean reversion; infinity where it is unstable."""
    cdef Returns r = Returns(&returns[0], returns.shape[0], periods, start)
    cdef double limit = 2.0 * sin(M_PI / (2 * order + 2))
    cdef double riccati[MAX_STATE]
    cdef double totals[LANES]
    cdef bint allowed[LANES]
    cdef Py_ssize_t group, first, used, lane
    cdef Lanes lanes
    cdef Filter f
    with nogil:
        f.order, f.level = order, 0.0
        for lane in range(MAX_STATE):
            f.drag[lane] = 0.0
        kalman_lanes.riccati_gains(order, riccati)
        for group in range((bandwidths.shape[0] + LANES - 1) // LANES):
            first = group * LANES
            used = min(<Py_ssize_t>LANES, bandwidths.shape[0] - first)
            for lane in range(LANES):
                allowed[lane] = lane < used and 0.0 < bandwidths[first + lane] < limit
                set_gains(&f, riccati, bandwidths[first + lane] if allowed[lane] else 0.0)
                put(&lanes, <int>lane, &f)
            squared_errors(&lanes, order, &r, totals)
            for lane in range(used):
                out[first + lane] = totals[lane] if allowed[lane] else INFINITY


def fit(
    int order, bint mean_reverting, double periods, Py_ssize_t minimum,
    const double[:, ::1] returns, double[:, ::1] results, double[:, ::1] variances,
):
    """Tune and filter each row of `returns`.

    A row of `results` gets the outcome, the number of returns used, the number of steps n, Σe²,
    the starting level, the model and the final state.
    """
    cdef Py_ssize_t row, i, n = returns.shape[1]
    cdef double* result
    cdef double* state
    cdef Point x
    cdef Tuning t
    cdef Sample s
    with nogil:
        t.order = order
        kalman_lanes.riccati_gains(order, t.riccati)
        for row in range(returns.shape[0]):
            result, state = &results[row, 0], &results[row, order + 8]
            results[row, :] = NAN
            result[0] = describe(&returns[row, 0], n, False, minimum, &s)
            result[1] = s.observed
            for i in range(s.first if result[0] == CONVERGED else n):
                variances[row, i] = NAN
            if result[0] != CONVERGED:
                continue
            t.returns.values, t.returns.n = &returns[row, s.first], s.n
            t.returns.periods, t.returns.start = periods, periods * s.scale * s.scale
            t.weight = 0.5 / (s.square_spread * t.returns.start * t.returns.start)
            result[0] = tune(&t, mean_reverting, x)
            if is_explosive(&returns[row, 0], &s):
                result[0] = EXPLOSIVE
            to_model(&t, x, result + 5)
            for i in range(order + 1):
                state[i] = 0.0 if i else t.returns.start
            result[2], result[4] = s.n, t.returns.start
            t.returns.n = n - s.first
            result[3] = filter_series(
                result + 5, order, &t.returns, state, &variances[row, s.first]
            )
