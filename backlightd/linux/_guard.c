/*
 * Cuts outputs when a fault line is steadily active, on a thread that never needs the GIL.
 * docs/faults.md has the reasons for its rules.
 *
 * Every write to such an output goes through its lock, and says how many cuts its author had
 * heard of. So a write that was already on its way either comes before a cut, or is dropped.
 */
#include "line.h"
#include "locked.h"
#include "sense.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/socket.h>

#define SUSPICIOUS (500 * US)
#define ON_TRIAL (10 * 1000 * 1000 * US)
/* A line that toggles is looked at by the clock, until it has been quiet for that many looks. */
#define LOOK_EVERY_MS 3
#define QUIET_LOOKS 3
#define LONGEST_PERIOD (17 * US) /* of XFLT, at 60 kHz */
#define MOST_OUTPUTS 2

/* On the socket. Keep in step with guard.py. */
#define READY 'r'
#define STIRRED 's'
#define GLITCH 'g'
#define SHORT 'x'

static const char OUTPUT[] = "output";

struct output {
	pthread_mutex_t lock;
	int fd; /* -1 once it is closed */
	atomic_long cuts;
	atomic_bool active, harmless_to_cut;
};

struct guard {
	struct sense sense;
	int socket, count;
	struct output *outputs[MOST_OUTPUTS];
	bool listened_to, ended;
	ns on_trial_until;
};

/* With the lock held. Returns an errno. */
static int set(struct output *o, bool active)
{
	struct gpio_v2_line_values values = { .bits = active, .mask = 1 };

	if (ioctl(o->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values))
		return errno;
	o->active = active;
	return 0;
}

/* A failure is left to Python, which turns them all off again once it hears. */
static void cut(struct guard *g)
{
	for (int i = 0; i < g->count; i++)
		g->outputs[i]->cuts++;
	for (int i = 0; i < g->count; i++) {
		struct output *o = g->outputs[i];

		pthread_mutex_lock(&o->lock);
		set(o, false);
		pthread_mutex_unlock(&o->lock);
	}
}

static void tell(struct guard *g, char news)
{
	send(g->socket, &news, 1, MSG_DONTWAIT | MSG_NOSIGNAL);
}

/* Any byte asks to hear of the line's next stir, and the socket's end is the guard's. */
static void take_orders(struct guard *g, int within_ms)
{
	struct pollfd orders = { g->socket, POLLIN, 0 };
	char order;

	if (poll(&orders, 1, within_ms) > 0) {
		g->listened_to = recv(g->socket, &order, 1, 0) > 0;
		g->ended = !g->listened_to;
	}
}

static bool may_cut_on_suspicion(const struct guard *g)
{
	for (int i = 0; i < g->count; i++)
		if (!g->outputs[i]->harmless_to_cut)
			return false;
	return g->count && now() >= g->on_trial_until;
}

/* For a line that has just been active. */
static void judge(struct guard *g)
{
	bool at_once;

	if (!is_steady(&g->sense, SUSPICIOUS)) {
		if (g->listened_to)
			tell(g, STIRRED);
		g->listened_to = false;
		return;
	}
	if ((at_once = may_cut_on_suspicion(g)))
		cut(g);
	if (lasts(&g->sense)) {
		if (!at_once)
			cut(g);
		tell(g, SHORT);
		g->ended = true;
		return;
	}
	g->on_trial_until = now() + ON_TRIAL;
	if (at_once)
		tell(g, GLITCH);
}

static bool goes_on(const struct guard *g)
{
	return !g->ended && !g->sense.error;
}

static bool stirs(struct sense *s)
{
	ns until = now() + LONGEST_PERIOD;

	do {
		if (get(s->fd, &s->error))
			return true;
	} while (now() < until);
	return false;
}

static void look_until_quiet(struct guard *g)
{
	for (int quiet = 0; quiet < QUIET_LOOKS && goes_on(g);) {
		take_orders(g, LOOK_EVERY_MS);
		quiet = stirs(&g->sense) ? 0 : quiet + 1;
		if (!quiet)
			judge(g);
	}
}

static void keep_watch(struct guard *g)
{
	if (get(g->sense.fd, &g->sense.error))
		judge(g);
	tell(g, READY);
	while (goes_on(g)) {
		if (wait_for(&g->sense, true, g->socket)) {
			judge(g);
			look_until_quiet(g);
		} else {
			take_orders(g, 0);
		}
	}
}

static int as_output(PyObject *capsule, struct output **o)
{
	return (*o = PyCapsule_GetPointer(capsule, OUTPUT)) != NULL;
}

static PyObject *py_run(PyObject *Py_UNUSED(self), PyObject *args)
{
	struct guard g = { .sense.seed = now() };

	if (!PyArg_ParseTuple(args, "iKi|O&O&", &g.sense.fd, &g.sense.flags, &g.socket, as_output,
			      &g.outputs[0], as_output, &g.outputs[1]))
		return NULL;
	while (g.count < MOST_OUTPUTS && g.outputs[g.count])
		g.count++;
	Py_BEGIN_ALLOW_THREADS
	keep_watch(&g);
	Py_END_ALLOW_THREADS
	return g.sense.error ? fail(g.sense.error) : Py_NewRef(Py_None);
}

static void free_output(PyObject *capsule)
{
	struct output *o = PyCapsule_GetPointer(capsule, OUTPUT);

	pthread_mutex_destroy(&o->lock);
	free(o);
}

static PyObject *py_output(PyObject *Py_UNUSED(self), PyObject *args)
{
	pthread_mutexattr_t inheriting;
	struct output *o;
	int fd, active;

	if (!PyArg_ParseTuple(args, "ip", &fd, &active))
		return NULL;
	if (!(o = calloc(1, sizeof(*o))))
		return PyErr_NoMemory();
	o->fd = fd;
	o->active = active;
	o->harmless_to_cut = true;
	/* Or a busy processor could hold up a writer, and with it the guard. */
	pthread_mutexattr_init(&inheriting);
	pthread_mutexattr_setprotocol(&inheriting, PTHREAD_PRIO_INHERIT);
	if (pthread_mutex_init(&o->lock, &inheriting))
		pthread_mutex_init(&o->lock, NULL);
	return PyCapsule_New(o, OUTPUT, free_output);
}

static PyObject *py_write(PyObject *Py_UNUSED(self), PyObject *args)
{
	struct output *o;
	int active, error = 0;
	long heard;

	if (!PyArg_ParseTuple(args, "O&pl", as_output, &o, &active, &heard))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	pthread_mutex_lock(&o->lock);
	if (!active || o->cuts == heard)
		error = set(o, active);
	pthread_mutex_unlock(&o->lock);
	Py_END_ALLOW_THREADS
	return error ? fail(error) : Py_NewRef(Py_None);
}

static PyObject *py_detach(PyObject *Py_UNUSED(self), PyObject *capsule)
{
	struct output *o;

	if (!as_output(capsule, &o))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	pthread_mutex_lock(&o->lock);
	o->fd = -1;
	pthread_mutex_unlock(&o->lock);
	Py_END_ALLOW_THREADS
	Py_RETURN_NONE;
}

static PyObject *py_is_active(PyObject *Py_UNUSED(self), PyObject *capsule)
{
	struct output *o;

	return as_output(capsule, &o) ? PyBool_FromLong(o->active) : NULL;
}

static PyObject *py_allow_suspicion(PyObject *Py_UNUSED(self), PyObject *args)
{
	struct output *o;
	int allowed;

	if (!PyArg_ParseTuple(args, "O&p", as_output, &o, &allowed))
		return NULL;
	o->harmless_to_cut = allowed;
	Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
	{ "run", py_run, METH_VARARGS, NULL },
	{ "output", py_output, METH_VARARGS, NULL },
	{ "write", py_write, METH_VARARGS, NULL },
	{ "detach", py_detach, METH_O, NULL },
	{ "is_active", py_is_active, METH_O, NULL },
	{ "allow_suspicion", py_allow_suspicion, METH_VARARGS, NULL },
	{ "lock_memory", py_lock_memory, METH_NOARGS, NULL },
	{ 0 },
};

static struct PyModuleDef module = {
	PyModuleDef_HEAD_INIT,
	.m_name = "_guard",
	.m_methods = methods,
};

PyMODINIT_FUNC PyInit__guard(void)
{
	return PyModule_Create(&module);
}
