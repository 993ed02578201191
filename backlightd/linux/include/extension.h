/* What the Python extensions have in common. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "line.h"

/* Raises OSError for that errno. Returns NULL, for the caller to return to Python. */
static inline PyObject *fail(int error)
{
	errno = error;
	return PyErr_SetFromErrno(PyExc_OSError);
}
