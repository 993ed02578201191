/* The Python extension for timerfd, inotify and memfd. _descriptors.pyi documents it. */
#include "include/extension.h"

#include <sys/inotify.h>
#include <sys/mman.h>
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

static PyObject *py_inotify(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(args))
{
	int fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);

	return result(fd, fd < 0);
}

static PyObject *py_add_watch(PyObject *Py_UNUSED(self), PyObject *args)
{
	const char *path;
	unsigned int mask;
	int fd, watch;

	if (!PyArg_ParseTuple(args, "iyI", &fd, &path, &mask))
		return NULL;
	watch = inotify_add_watch(fd, path, mask | IN_MASK_ADD);
	return watch < 0 ? fail(errno) : PyLong_FromLong(watch);
}

static PyObject *py_remove_watch(PyObject *Py_UNUSED(self), PyObject *args)
{
	int fd, watch;

	if (!PyArg_ParseTuple(args, "ii", &fd, &watch))
		return NULL;
	if (inotify_rm_watch(fd, watch))
		return fail(errno);
	Py_RETURN_NONE;
}

static PyObject *py_memory_file(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(args))
{
	int fd = memfd_create("backlightd", MFD_CLOEXEC);

	return result(fd, fd < 0);
}

static PyMethodDef methods[] = {
	{ "wall_timer", py_wall_timer, METH_VARARGS, NULL },
	{ "inotify", py_inotify, METH_NOARGS, NULL },
	{ "add_watch", py_add_watch, METH_VARARGS, NULL },
	{ "remove_watch", py_remove_watch, METH_VARARGS, NULL },
	{ "memory_file", py_memory_file, METH_NOARGS, NULL },
	{ 0 },
};

static struct PyModuleDef module = {
	PyModuleDef_HEAD_INIT,
	.m_name = "_descriptors",
	.m_methods = methods,
};

PyMODINIT_FUNC PyInit__descriptors(void)
{
	return PyModule_Create(&module);
}
