/* Black-Scholes-Merton for Python extension modules written in C or C++.
 *
 * Add fastvol.get_include() to the include path; nothing is linked. Call fastvol_import() once,
 * holding the GIL, when your module is initialised. From then on the other functions may be
 * called from any file of that module and from any thread, with or without the GIL. They run the
 * kernels for the running CPU. Later releases add functions and never change these, so your
 * module need not be compiled again.
 *
 * Units are those of the Python functions. `kind` is +1 or -1; any other value makes the row
 * invalid. An invalid row gives NaN and leaves its neighbours alone.
 */
#ifndef FASTVOL_H
#define FASTVOL_H

#include <Python.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { FASTVOL_CALL = 1, FASTVOL_PUT = -1 };

/* The values of fastvol.Status that fastvol_implied_vol reports. */
enum {
    FASTVOL_OK = 0,
    FASTVOL_BELOW_INTRINSIC = 1,
    FASTVOL_ABOVE_MAXIMUM = 2,
    FASTVOL_EXPIRED = 3,
    FASTVOL_INVALID = 4
};

/* Positions in the results of fastvol_greeks and fastvol_greeks_batch. */
enum {
    FASTVOL_PRICE = 0,
    FASTVOL_DELTA = 1,
    FASTVOL_GAMMA = 2,
    FASTVOL_VEGA = 3,
    FASTVOL_THETA = 4,
    FASTVOL_RHO = 5,
    FASTVOL_VANNA = 6,
    FASTVOL_VOLGA = 7,
    FASTVOL_CHARM = 8,
    FASTVOL_DUAL_DELTA = 9,
    FASTVOL_GREEK_COUNT = 10
};

/* Names that end in an underscore are private. */

#define FASTVOL_ROW_ double, double, double, double, double, double, double
#define FASTVOL_ARRAY_ double const *
#define FASTVOL_ROWS_ \
    Py_ssize_t, FASTVOL_ARRAY_, FASTVOL_ARRAY_, FASTVOL_ARRAY_, FASTVOL_ARRAY_, FASTVOL_ARRAY_, \
    FASTVOL_ARRAY_, FASTVOL_ARRAY_

struct fastvol_functions_ {
    double (*norm_cdf)(double);
    double (*price)(FASTVOL_ROW_);
    void (*greeks)(FASTVOL_ROW_, double *);
    double (*implied_vol)(FASTVOL_ROW_, int *);
    void (*norm_cdf_batch)(Py_ssize_t, FASTVOL_ARRAY_, double *);
    void (*price_batch)(FASTVOL_ROWS_, double *);
    void (*greeks_batch)(FASTVOL_ROWS_, double **);
    void (*implied_vol_batch)(FASTVOL_ROWS_, double *, int *);
};

/* The linker keeps one copy for all the files of a module. The number changes with the struct. */
#if defined(_WIN32) || defined(__CYGWIN__)
__declspec(selectany)
#else
__attribute__((weak, visibility("hidden")))
#endif
struct fastvol_functions_ fastvol_table_1_ = {NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL};

static inline const struct fastvol_functions_ *fastvol_bound_(void)
{
    if (fastvol_table_1_.price == NULL)
        Py_FatalError("call fastvol_import() before any other function of fastvol.h");
    return &fastvol_table_1_;
}

static inline int fastvol_bind_(PyObject *exports, const char *name, void *slot)
{
    PyObject *capsule = PyMapping_GetItemString(exports, name);
    void *address;
    if (capsule == NULL) {
        PyErr_Clear();
        PyErr_Format(PyExc_ImportError, "the installed fastvol is too old: it lacks %s", name);
        return -1;
    }
    address = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule));
    Py_DECREF(capsule);
    memcpy(slot, &address, sizeof address);
    return address == NULL ? -1 : 0;
}

/* Returns 0, or -1 with a Python exception set. */
static inline int fastvol_import(void)
{
    struct fastvol_functions_ found;
    PyObject *exports, *api = PyImport_ImportModule("fastvol.capi");
    int failed;
    if (api == NULL)
        return -1;
    exports = PyObject_GetAttrString(api, "__pyx_capi__");
    Py_DECREF(api);
    if (exports == NULL)
        return -1;
    failed = fastvol_bind_(exports, "norm_cdf", &found.norm_cdf)
        || fastvol_bind_(exports, "price", &found.price)
        || fastvol_bind_(exports, "greeks", &found.greeks)
        || fastvol_bind_(exports, "implied_vol", &found.implied_vol)
        || fastvol_bind_(exports, "norm_cdf_batch", &found.norm_cdf_batch)
        || fastvol_bind_(exports, "price_batch", &found.price_batch)
        || fastvol_bind_(exports, "greeks_batch", &found.greeks_batch)
        || fastvol_bind_(exports, "implied_vol_batch", &found.implied_vol_batch);
    Py_DECREF(exports);
    if (failed)
        return -1;
    if (fastvol_table_1_.price == NULL) /* other threads may be using it already */
        fastvol_table_1_ = found;
    return 0;
}

static inline double fastvol_norm_cdf(double x)
{
    return fastvol_bound_()->norm_cdf(x);
}

static inline double fastvol_price(
    double kind, double spot, double strike, double t, double vol, double rate, double dividend)
{
    return fastvol_bound_()->price(kind, spot, strike, t, vol, rate, dividend);
}

/* Fills `out`, which holds FASTVOL_GREEK_COUNT doubles. */
static inline void fastvol_greeks(
    double kind, double spot, double strike, double t, double vol, double rate, double dividend,
    double *out)
{
    fastvol_bound_()->greeks(kind, spot, strike, t, vol, rate, dividend, out);
}

/* `status` may be NULL. */
static inline double fastvol_implied_vol(
    double kind, double spot, double strike, double t, double price, double rate, double dividend,
    int *status)
{
    return fastvol_bound_()->implied_vol(kind, spot, strike, t, price, rate, dividend, status);
}

/* The batch functions use vector instructions, on the calling thread. Every array holds `count`
 * contiguous values. A NULL `rate` or `dividend` means zero, and a NULL output is skipped. An
 * output may be the very same array as an input, but must not overlap one in any other way. */

static inline void fastvol_norm_cdf_batch(Py_ssize_t count, const double *x, double *out)
{
    fastvol_bound_()->norm_cdf_batch(count, x, out);
}

static inline void fastvol_price_batch(
    Py_ssize_t count, const double *kind, const double *spot, const double *strike,
    const double *t, const double *vol, const double *rate, const double *dividend, double *out)
{
    fastvol_bound_()->price_batch(count, kind, spot, strike, t, vol, rate, dividend, out);
}

/* `out` holds FASTVOL_GREEK_COUNT pointers, one for each result. */
static inline void fastvol_greeks_batch(
    Py_ssize_t count, const double *kind, const double *spot, const double *strike,
    const double *t, const double *vol, const double *rate, const double *dividend, double **out)
{
    fastvol_bound_()->greeks_batch(count, kind, spot, strike, t, vol, rate, dividend, out);
}

static inline void fastvol_implied_vol_batch(
    Py_ssize_t count, const double *kind, const double *spot, const double *strike,
    const double *t, const double *price, const double *rate, const double *dividend, double *out,
    int *status)
{
    fastvol_bound_()->implied_vol_batch(
        count, kind, spot, strike, t, price, rate, dividend, out, status);
}

#undef FASTVOL_ROW_
#undef FASTVOL_ARRAY_
#undef FASTVOL_ROWS_

#ifdef __cplusplus
}
#endif

#endif
