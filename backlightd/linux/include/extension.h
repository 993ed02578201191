/* What the Python extensions have in common. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "line.h"

static inline PyObject *fail(int error)
{
	errno = error;
	return PyErr_SetFromErrno(PyExc_OSError);
}
