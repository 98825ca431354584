/* The functions of c_user; cython_user.pyx describes them. */
#define Py_LIMITED_API 0x030A0000
#include <fastvol.h>

PyObject *one_row(PyObject *self, PyObject *args)
{
    double kind, spot, strike, t, value, r, q, cdf, price, vol, g[FASTVOL_GREEK_COUNT];
    int status = -1;
    (void)self;
    if (!PyArg_ParseTuple(args, "ddddddd", &kind, &spot, &strike, &t, &value, &r, &q))
        return NULL;
    Py_BEGIN_ALLOW_THREADS
    cdf = fastvol_norm_cdf(value);
    price = fastvol_price(kind, spot, strike, t, value, r, q);
    fastvol_implied_vol(kind, spot, strike, t, value, r, q, &status);
    vol = fastvol_implied_vol(kind, spot, strike, t, value, r, q, NULL);
    fastvol_greeks(kind, spot, strike, t, value, r, q, g);
    Py_END_ALLOW_THREADS
    return Py_BuildValue(
        "dddidddddddddd", cdf, price, vol, status, g[FASTVOL_PRICE], g[FASTVOL_DELTA],
        g[FASTVOL_GAMMA], g[FASTVOL_VEGA], g[FASTVOL_THETA], g[FASTVOL_RHO], g[FASTVOL_VANNA],
        g[FASTVOL_VOLGA], g[FASTVOL_CHARM], g[FASTVOL_DUAL_DELTA]);
}

static void read_addresses(PyObject *tuple, double **addresses)
{
    Py_ssize_t k;
    for (k = 0; k < PyTuple_Size(tuple); k++)
        addresses[k] = (double *)PyLong_AsVoidPtr(PyTuple_GetItem(tuple, k));
}

PyObject *batch(PyObject *self, PyObject *args)
{
    const char *name;
    Py_ssize_t n;
    PyObject *inputs, *outputs;
    double *x[7], *y[FASTVOL_GREEK_COUNT];
    (void)self;
    if (!PyArg_ParseTuple(args, "snOO", &name, &n, &inputs, &outputs))
        return NULL;
    read_addresses(inputs, x);
    read_addresses(outputs, y);
    Py_BEGIN_ALLOW_THREADS
    if (strcmp(name, "norm_cdf") == 0)
        fastvol_norm_cdf_batch(n, x[0], y[0]);
    else if (strcmp(name, "price") == 0)
        fastvol_price_batch(n, x[0], x[1], x[2], x[3], x[4], x[5], x[6], y[0]);
    else if (strcmp(name, "greeks") == 0)
        fastvol_greeks_batch(n, x[0], x[1], x[2], x[3], x[4], x[5], x[6], y);
    else
        fastvol_implied_vol_batch(n, x[0], x[1], x[2], x[3], x[4], x[5], x[6], y[0], (int *)y[1]);
    Py_END_ALLOW_THREADS
    return Py_BuildValue("");
}
