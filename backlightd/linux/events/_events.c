/* The Python extension that makes timerfd and inotify descriptors. _events.pyi documents it. */
#include "../include/extension.h"

#include <sys/inotify.h>
#include <sys/timerfd.h>

/* Returns the descriptor to Python. If setting it up failed, closes it and raises OSError. */
static PyObject *result(int fd, bool failed)
{
	int error = errno;

	if (!failed)
		return PyLong_FromLong(fd);
	if (fd >= 0)
		close(fd);
	return fail(error);
}

static PyObject *py_wall_timer(PyObject *Py_UNUSED(self), PyObject *args)
{
	struct itimerspec when = { 0 };
	long long seconds;
	int fd, flags = TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET;

	if (!PyArg_ParseTuple(args, "L", &seconds))
		return NULL;
	when.it_value.tv_sec = seconds;
	fd = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC);
	return result(fd, fd < 0 || timerfd_settime(fd, flags, &when, NULL));
}

static PyObject *py_inotify(PyObject *Py_UNUSED(self), PyObject *args)
{
	const char *path;
	unsigned int mask;
	int fd;

	if (!PyArg_ParseTuple(args, "yI", &path, &mask))
		return NULL;
	fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	return result(fd, fd < 0 || inotify_add_watch(fd, path, mask) < 0);
}

static PyMethodDef methods[] = {
	{ "wall_timer", py_wall_timer, METH_VARARGS, NULL },
	{ "inotify", py_inotify, METH_VARARGS, NULL },
	{ 0 },
};

static struct PyModuleDef module = {
	PyModuleDef_HEAD_INIT,
	.m_name = "_events",
	.m_methods = methods,
};

PyMODINIT_FUNC PyInit__events(void)
{
	return PyModule_Create(&module);
}
