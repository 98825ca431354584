/* Another library's C module. It imports fastvol here and calls it from c_user_calls.c. */
#define Py_LIMITED_API 0x030A0000
#include <fastvol.h>

PyObject *one_row(PyObject *self, PyObject *args);
PyObject *batch(PyObject *self, PyObject *args);

static PyMethodDef methods[] = {
    {"one_row", one_row, METH_VARARGS, NULL},
    {"batch", batch, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "c_user", NULL, -1, methods, NULL, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit_c_user(void)
{
    if (fastvol_import() < 0)
        return NULL;
    return PyModule_Create(&definition);
}
