/*
 * The Python extension that waits for and samples an input line, through the descriptor of a
 * one-line gpiod request. Each function releases the GIL. _watch.pyi documents them.
 */
#include "../include/extension.h"
#include "../include/realtime.h"
#include "../include/sense.h"

/* For a line that has no interrupt. A person's shortest press of a button is longer. */
#define POLL_EVERY_MS 20

static PyObject *py_wait(PyObject *Py_UNUSED(self), PyObject *args)
{
	struct sense s = { .seed = now() };
	int cancel, active;

	if (!PyArg_ParseTuple(args, "iiKp", &s.fd, &cancel, &s.flags, &active))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	if (!wait_for(&s, active, cancel, POLL_EVERY_MS))
		configure(&s);
	Py_END_ALLOW_THREADS
	return s.error ? fail(s.error) : Py_NewRef(Py_None);
}

static PyObject *py_sample(PyObject *Py_UNUSED(self), PyObject *args)
{
	struct sense s = { .seed = now() };
	int count, active = 0, flips = 0;
	bool last = false;

	if (!PyArg_ParseTuple(args, "ii", &s.fd, &count))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	for (int i = 0; i < count && !s.error; i++) {
		bool value = read_with_jitter(&s, 10 * US);

		active += value;
		flips += i && value != last;
		last = value;
	}
	Py_END_ALLOW_THREADS
	return s.error ? fail(s.error) : Py_BuildValue("ii", active, flips);
}

/*
 * Runs stays_active() at the lowest real-time priority, if that is allowed. It sleeps some twenty
 * times. On a busy board an ordinary thread may wait for the processor after each sleep, which
 * stretches its 5 ms to as much as 35.
 */
static bool stays_active_in_real_time(struct sense *s)
{
	struct sched_param before;
	int policy;
	bool is_raised = !pthread_getschedparam(pthread_self(), &policy, &before) &&
			 policy == SCHED_OTHER && take_realtime_priority(1);
	bool active = stays_active(s);

	if (is_raised)
		pthread_setschedparam(pthread_self(), policy, &before);
	return active;
}

static PyObject *py_stuck(PyObject *Py_UNUSED(self), PyObject *args)
{
	struct sense s = { .seed = now() };
	struct pollfd cancel = { .events = POLLIN };
	ns deadline;
	bool stuck;

	if (!PyArg_ParseTuple(args, "iiL", &s.fd, &cancel.fd, &deadline))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	deadline += now();
	while (!(stuck = is_steady(&s, 0) && stays_active_in_real_time(&s)) && !s.error &&
	       now() < deadline && poll(&cancel, 1, 8) < 1)
		;
	Py_END_ALLOW_THREADS
	return s.error ? fail(s.error) : PyBool_FromLong(stuck);
}

static PyObject *py_configure(PyObject *Py_UNUSED(self), PyObject *args)
{
	struct sense s = { 0 };

	if (!PyArg_ParseTuple(args, "iK", &s.fd, &s.flags))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	configure(&s);
	Py_END_ALLOW_THREADS
	return s.error ? fail(s.error) : Py_NewRef(Py_None);
}

static PyMethodDef methods[] = {
	{ "configure", py_configure, METH_VARARGS, NULL },
	{ "wait", py_wait, METH_VARARGS, NULL },
	{ "sample", py_sample, METH_VARARGS, NULL },
	{ "stuck", py_stuck, METH_VARARGS, NULL },
	{ 0 },
};

static struct PyModuleDef module = {
	PyModuleDef_HEAD_INIT,
	.m_name = "_watch",
	.m_methods = methods,
};

PyMODINIT_FUNC PyInit__watch(void)
{
	return PyModule_Create(&module);
}
