/* The module _kernels, and the steps of a call. wrappers.py lists KINDS, CONSTANTS and KERNELS, and writes a
 * WRAPPER for each kernel. Whatever is unusual about an argument is left to arguments.py. */
#include <Python.h>

#define MOST_ARRAYS 24                        /* of a kernel */
#define STEP __attribute__((noinline)) static /* or the wrappers would be large, and slow to compile */

/* As NumPy's ABI has it, so the build needs no NumPy and serves all of its versions. */
typedef struct {
    PyObject head;
    void *data;
    int ndim;
    Py_ssize_t *shape, *strides;
    PyObject *base, *dtype;
    int flags;
} Array;
enum { CONTIGUOUS = 0x1, WRITABLE = 0x400 };

/* An element of an array. A struct of like numbers is a `row` of them. */
typedef struct {
    PyObject *dtype;
    int ndim;
    Py_ssize_t row[2];
} Kind;

/* It owns its arrays. Once it has failed, the steps that are left do nothing. */
typedef struct {
    int failed, count, results;
    PyObject *arrays[MOST_ARRAYS], *result[MOST_ARRAYS];
} Call;

static PyObject *arguments, *ndarray, *empty, *zeros;
#define DECLARE_KIND(name) static Kind name##_kind;
#define DECLARE_CONSTANT(name) static Py_ssize_t name;
KINDS(DECLARE_KIND)
CONSTANTS(DECLARE_CONSTANT)

STEP Call begin(const char *kernel, Py_ssize_t count, int wanted) {
    if (count != wanted) PyErr_Format(PyExc_TypeError, "%s takes %d positional arguments", kernel, wanted);
    return (Call){.failed = count != wanted};
}

static Array *own(Call *call, PyObject *array) {
    call->failed |= !array;
    return array ? (Array *)(call->arrays[call->count++] = array) : NULL;
}

STEP int as_int(Call *call, PyObject *value, const char *name) {
    if (call->failed) return 0;
    int number = 0;
    if (PyIndex_Check(value))
        call->failed = !PyArg_Parse(value, "i", &number);
    else
        call->failed = !PyErr_Format(PyExc_TypeError, "%s must be an integer, not %R", name, value);
    return number;
}

STEP float as_float(Call *call, PyObject *value, const char *name) {
    const double number = call->failed ? 0 : PyFloat_AsDouble(value);
    call->failed |= number == -1 && PyErr_Occurred();
    return number;
}

STEP Array *take(Call *call, PyObject *value, const Kind *kind, int ndim, int in_place, const char *name) {
    if (call->failed) return NULL;
    const Array *a = (Array *)value;
    const int flags = CONTIGUOUS | in_place * WRITABLE;
    ndim += kind->ndim;
    if ((PyObject *)Py_TYPE(value) == ndarray && a->dtype == kind->dtype && a->ndim == ndim &&
        (a->flags & flags) == flags)
        return own(call, Py_NewRef(value));
    const char *how = in_place ? "exact" : "converted";
    return own(call, PyObject_CallMethod(arguments, how, "OOis", value, kind->dtype, ndim, name));
}

static PyObject *as_tuple(const Kind *kind, int ndim, const Py_ssize_t *shape) {
    PyObject *tuple = PyTuple_New(ndim + kind->ndim);
    for (int i = 0; tuple && i < ndim + kind->ndim; i++)
        PyTuple_SET_ITEM(tuple, i, PyLong_FromSsize_t(i < ndim ? shape[i] : kind->row[i - ndim]));
    return tuple;
}

STEP void check(Call *call, Array *a, const Kind *kind, int ndim, const Py_ssize_t *shape, const char *name) {
    for (int i = 0; !call->failed && i < a->ndim; i++)
        if (a->shape[i] != (i < ndim ? shape[i] : kind->row[i - ndim]))
            own(call, PyObject_CallMethod(arguments, "refuse", "ONs", a, as_tuple(kind, ndim, shape), name));
}

STEP Array *make(Call *call, const Kind *kind, int ndim, const Py_ssize_t *shape, int cleared, int returned) {
    if (call->failed) return NULL;
    PyObject *given[] = {as_tuple(kind, ndim, shape), kind->dtype};
    PyObject *array = given[0] ? PyObject_Vectorcall(cleared ? zeros : empty, given, 2, NULL) : NULL;
    Py_XDECREF(given[0]);
    if (returned) call->result[call->results++] = array;
    return own(call, array);
}

/* Its results: None, one, or a tuple of them. */
STEP PyObject *finish(Call *call) {
    PyObject *result = NULL;
    if (!call->failed && call->results < 2)
        result = Py_NewRef(call->results ? call->result[0] : Py_None);
    else if (!call->failed && (result = PyTuple_New(call->results)))
        for (int i = 0; i < call->results; i++) PyTuple_SET_ITEM(result, i, Py_NewRef(call->result[i]));
    while (call->count) Py_DECREF(call->arrays[--call->count]);
    return result;
}

#define WRAPPER(name) \
    static PyObject *call_##name(PyObject *_module, PyObject *const *_given, Py_ssize_t _count)
#define DECLARE_WRAPPER(name) WRAPPER(name);
#define METHOD(name) {#name, (PyCFunction)(void (*)(void))call_##name, METH_FASTCALL},
KERNELS(DECLARE_WRAPPER)
static PyMethodDef methods[] = {KERNELS(METHOD){0}};

/* Parses what a function of arguments.py says of a name. The answer is kept for good. */
#define ASK(function, name, ...) \
    ((answer = PyObject_CallMethod(arguments, function, "s", name)) && PyArg_Parse(answer, __VA_ARGS__))
#define ASK_KIND(name)                                                                   \
    ASK("kind", #name, "(Oinn)", &name##_kind.dtype, &name##_kind.ndim, name##_kind.row, \
        name##_kind.row + 1) &&
#define ASK_CONSTANT(name) ASK("constant", #name, "n", &name) &&

PyMODINIT_FUNC PyInit__kernels(void) {
    static PyModuleDef module = {PyModuleDef_HEAD_INIT, "_kernels", NULL, -1, methods};
    PyObject *answer, *numpy = PyImport_ImportModule("numpy");
    const int known = numpy && (ndarray = PyObject_GetAttrString(numpy, "ndarray")) &&
                      (empty = PyObject_GetAttrString(numpy, "empty")) &&
                      (zeros = PyObject_GetAttrString(numpy, "zeros")) &&
                      (arguments = PyImport_ImportModule("mef_ros.native.arguments"));
    return known && KINDS(ASK_KIND) CONSTANTS(ASK_CONSTANT) 1 ? PyModule_Create(&module) : NULL;
}
