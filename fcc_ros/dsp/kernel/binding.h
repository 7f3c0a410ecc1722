/* What the Python faces of the kernels share. */
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "variants.h"

static inline int fail(const char *message) {
    PyErr_SetString(PyExc_ValueError, message);
    return 0;
}

static inline int holds(const Py_buffer *buffer, size_t count, size_t item_size, const char *name) {
    size_t alignment = item_size < 4 ? item_size : 4;
    if ((size_t)buffer->len == count * item_size && (!count || (uintptr_t)buffer->buf % alignment == 0)) return 1;
    PyErr_Format(PyExc_ValueError, "%s must be %zu aligned bytes, not %zd", name, count * item_size, buffer->len);
    return 0;
}

static inline void release(Py_buffer *buffers, size_t count) {
    while (count--) PyBuffer_Release(buffers + count);
}

/* For the calls of every step. After a block's wait, parsing a format string costs microseconds. */
#define FAST(function) (PyCFunction)(void (*)(void))function, METH_FASTCALL

/* Gets the buffers of all `count` arguments, or of none. */
static inline int acquire(Py_buffer *buffers, const int *flags, size_t count, PyObject *const *args, Py_ssize_t given) {
    if ((size_t)given != count) return PyErr_Format(PyExc_TypeError, "%zu arguments are needed, not %zd", count, given), 0;
    for (size_t n = 0; n < count; n++)
        if (PyObject_GetBuffer(args[n], buffers + n, flags[n])) {
            release(buffers, n);
            return PyErr_Format(PyExc_TypeError, "argument %zu must be a contiguous buffer, and writable if it is an output", n + 1), 0;
        }
    return 1;
}

/* Without the GIL, nothing else keeps two threads out of one object. */
static inline int is_idle(int busy) {
    if (busy) PyErr_SetString(PyExc_RuntimeError, "another thread is using this object");
    return !busy;
}

static inline int within(int32_t value, int32_t least, int32_t most) { return least <= value && value <= most; }

static inline const void *known_variant(const void *variant) {
    if (!variant) fail("this processor cannot run that variant");
    return variant;
}

static PyObject *variants(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args)) {
    size_t count = 0;
    while (fcc_variant_name(count)) count++;
    PyObject *names = PyTuple_New((Py_ssize_t)count);
    for (size_t index = 0; names && index < count; index++) {
        PyObject *name = PyUnicode_FromString(fcc_variant_name(index));
        if (name) PyTuple_SET_ITEM(names, (Py_ssize_t)index, name);
        else Py_CLEAR(names);
    }
    return names;
}

static PyMethodDef module_functions[] = {
    {"variants", variants, METH_NOARGS, "variants() -> the names that this processor can run, best first"},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef module_definition = {
    PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_size = -1, .m_methods = module_functions};

/* Returns a module that holds variants() and one type, whose name is given in full. */
static PyObject *create_module(const char *name, const char *doc, size_t size, newfunc create, destructor destroy,
                               PyMethodDef *methods) {
    static PyTypeObject type = {PyVarObject_HEAD_INIT(NULL, 0).tp_flags = Py_TPFLAGS_DEFAULT};
    type.tp_name = name, type.tp_doc = doc, type.tp_basicsize = (Py_ssize_t)size;
    type.tp_new = create, type.tp_dealloc = destroy, type.tp_methods = methods;
    PyObject *module = PyModule_Create(&module_definition);
    if (module && PyModule_AddType(module, &type)) Py_CLEAR(module);
    return module;
}
