/*
 * The loops that need microseconds: EasyScale bursts, and watching a fault line.
 * They work on the descriptor of a one-line gpiod request, and hold no GIL.
 *
 * Limits, the same for the TPS61163 (section 7.6) and the TPS61165:
 *   a bit's short phase   2 to 180 us
 *   a bit's long phase    twice the short one, up to 360 us
 *   end of stream         low for 2 to 360 us
 *   detection             high for 100 us, low for 260 us, all within 1 ms
 *   acknowledge           low for up to 512 us
 *   shutdown              low for 2.5 ms
 *
 * An edge happens somewhere between two clock readings. Every check takes the worst case,
 * so a frame reported as sent was within these limits whatever interrupted it.
 */
#define _GNU_SOURCE
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <errno.h>
#include <link.h>
#include <linux/gpio.h>
#include <poll.h>
#include <stdbool.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#define US 1000LL
#define SHORTEST (2 * US)
#define LONGEST (360 * US)
#define DETECT_HIGH (120 * US)
#define DETECT_LOW (290 * US)
#define DETECT_WINDOW (1000 * US)
#define ACK_READ_BY (256 * US) /* later than this, a high line proves nothing */
#define ACK_OVER (600 * US)
#define MAY_SLEEP (2000 * US) /* 2.5 ms is when shutdown is certain, not when it starts */
#define UART_BYTE (313 * US)

typedef long long ns;

/* Keep in step with pins.Outcome. */
enum outcome { SENT, ACKNOWLEDGED, ABANDONED, SPOILED, NO_ACK, NO_PULL_UP };

struct edge {
	ns before, after;
};

struct line {
	int fd, error;
	bool high, asleep;
	struct edge fall, rise;
	ns pulse, write; /* the short phase, and what one write costs */
	ns overhead; /* the part of every write in which the pin cannot change */
};

static ns now(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000LL + t.tv_nsec;
}

static ns spin_until(ns deadline)
{
	ns t;

	while ((t = now()) < deadline)
		;
	return t;
}

static void sleep_until(ns deadline)
{
	struct timespec t = { deadline / 1000000000, deadline % 1000000000 };

	while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &t, NULL) == EINTR)
		;
}

static bool get(struct line *l)
{
	struct gpio_v2_line_values values = { .mask = 1 };

	if (ioctl(l->fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values))
		l->error = errno;
	return values.bits & 1;
}

/* `before` is a clock reading the caller has just taken. */
static void set(struct line *l, bool high, ns before)
{
	struct gpio_v2_line_values values = { .bits = high, .mask = 1 };

	if (ioctl(l->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values))
		l->error = errno;
	l->high = high;
	*(high ? &l->rise : &l->fall) = (struct edge){ before, now() - l->overhead };
}

/*
 * A write of no lines is refused before it reaches the pin, so its time is the way into the
 * kernel and back. Every edge is shifted alike by that, and it need not count as uncertainty.
 */
static void discount_overhead(struct line *l)
{
	struct gpio_v2_line_values nothing = { 0 };

	l->overhead = l->write / 2;
	for (int i = 0; i < 3; i++) {
		ns began = now(), took;

		ioctl(l->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &nothing);
		if ((took = now() - began) < l->overhead)
			l->overhead = took;
	}
	l->write -= l->overhead;
}

/* Ends a low phase, unless the chip may have shut down: it would wake at full brightness. */
static bool rise_after(struct line *l, ns low)
{
	ns t = spin_until(l->fall.after + low);

	if (t - l->fall.before < MAY_SLEEP) {
		set(l, true, t);
		if (l->rise.after - l->fall.before < MAY_SLEEP)
			return true;
		set(l, false, now());
	}
	l->asleep = true;
	return false;
}

/* Ends a high phase, unless that would make it too long. */
static bool fall_after(struct line *l, ns high, ns limit)
{
	ns t = spin_until(l->rise.after + high);

	if (t + l->write - l->rise.before > limit)
		return false;
	set(l, false, t);
	return l->fall.after - l->rise.before <= limit;
}

/* The long phase to go with a short one. The margin is for jitter and a slow pull-up. */
static ns long_for(struct line *l, ns brief)
{
	return 2 * brief + (l->pulse - SHORTEST) * 3 / 2 + l->write;
}

/* From shutdown to the first falling edge of the frame. */
static bool detect(struct line *l)
{
	ns woke = now();

	set(l, true, woke);
	if (!fall_after(l, DETECT_HIGH, DETECT_WINDOW - DETECT_LOW))
		return false;
	if (spin_until(l->fall.after + DETECT_LOW) - woke > DETECT_WINDOW || !rise_after(l, 0))
		return false;
	return fall_after(l, 2 * l->pulse, DETECT_WINDOW - (l->rise.before - woke));
}

/* From a symbol's falling edge to the next symbol's. */
static bool symbol(struct line *l, char kind)
{
	ns low_min, low_max;

	if (!rise_after(l, kind == '0' ? long_for(l, l->pulse + 2 * l->write) : l->pulse))
		return false;
	low_min = l->rise.before - l->fall.after;
	low_max = l->rise.after - l->fall.before;
	if (low_max > (kind == '1' ? LONGEST / 2 : LONGEST))
		return false;
	if (kind == '0')
		return fall_after(l, l->pulse, low_min / 2);
	if (kind == '1')
		return fall_after(l, long_for(l, low_max), LONGEST);
	return fall_after(l, 2 * l->pulse, LLONG_MAX); /* a start condition has no longest time */
}

static enum outcome acknowledge(struct line *l)
{
	spin_until(l->rise.after + 2 * l->pulse); /* or a slow pull-up would pass for the chip */
	if (get(l))
		return now() - l->fall.before <= ACK_READ_BY ? NO_ACK : SPOILED;
	sleep_until(l->fall.after + ACK_OVER);
	l->asleep = !get(l);
	return l->asleep ? NO_PULL_UP : ACKNOWLEDGED;
}

static enum outcome frame(struct line *l, const char *symbols, bool ack)
{
	const char *at = symbols;

	for (; at[1]; at++) {
		if (symbol(l, *at) && !l->error)
			continue;
		if (l->asleep)
			return ABANDONED;
		if (!l->high) { /* the late edge has begun the next symbol */
			at++;
			rise_after(l, l->pulse);
		}
		if (!at[1])
			return SPOILED;
		/* Between its two bytes the TPS61165 would wait for ever, so begin the second. */
		if (*at == 'E' && !l->asleep && fall_after(l, 2 * l->pulse, LLONG_MAX))
			rise_after(l, l->pulse);
		return ABANDONED;
	}
	if (!rise_after(l, l->pulse) || l->rise.after - l->fall.before > LONGEST)
		return SPOILED;
	return ack ? acknowledge(l) : SENT;
}

static enum outcome burst(struct line *l, const char *symbols, bool wake, bool ack)
{
	enum outcome outcome = ABANDONED;

	discount_overhead(l);
	set(l, !wake, now()); /* no edge: this only warms the caches */
	if (!wake)
		set(l, false, spin_until(l->rise.after + SHORTEST));
	if (!wake || detect(l))
		outcome = frame(l, symbols, ack);
	/* A chip that woke without its level is ramping to full scale, so start again. */
	if (wake && (outcome == ABANDONED || outcome == SPOILED))
		l->asleep = true;
	if (l->asleep && l->high) /* too long for a bit, so this edge completes none */
		set(l, false, spin_until(l->rise.after + LONGEST + 10 * US));
	return outcome;
}

static PyObject *fail(int error)
{
	errno = error;
	return PyErr_SetFromErrno(PyExc_OSError);
}

static PyObject *py_send(PyObject *self, PyObject *args)
{
	struct line l = { 0 };
	enum outcome outcome;
	const char *text;
	char symbols[64]; /* on the locked stack */
	Py_ssize_t length;
	int wake, ack;

	if (!PyArg_ParseTuple(args, "is#ppLL", &l.fd, &text, &length, &wake, &ack, &l.pulse, &l.write))
		return NULL;
	if (!length || length >= (Py_ssize_t)sizeof(symbols) || l.pulse < SHORTEST)
		return fail(EINVAL);
	memcpy(symbols, text, length + 1);
	Py_BEGIN_ALLOW_THREADS
	outcome = burst(&l, symbols, wake, ack);
	Py_END_ALLOW_THREADS
	return l.error ? fail(l.error) : Py_BuildValue("iN", outcome, PyBool_FromLong(l.asleep));
}

static PyObject *py_time_write(PyObject *self, PyObject *args)
{
	struct line l = { 0 };

	if (!PyArg_ParseTuple(args, "i", &l.fd))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	set(&l, false, now());
	set(&l, false, now());
	Py_END_ALLOW_THREADS
	return l.error ? fail(l.error) : PyLong_FromLongLong(l.fall.after - l.fall.before);
}

/* Ends the break and sends the detection byte with the frame behind it, if still in time. */
static PyObject *py_wake_uart(PyObject *self, PyObject *args)
{
	const char *data;
	Py_ssize_t length;
	bool in_time = false;
	int fd, error = 0;
	ns deadline;

	if (!PyArg_ParseTuple(args, "iy#", &fd, &data, &length))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	deadline = now() + DETECT_WINDOW - UART_BYTE - UART_BYTE / 10;
	if (ioctl(fd, TIOCCBRK)) {
		error = errno;
	} else if (spin_until(now() + DETECT_HIGH) < deadline) {
		ssize_t written = write(fd, data, length);

		error = written < 0 ? errno : 0;
		in_time = written == length && now() < deadline;
	}
	if (!in_time && !error) {
		tcflush(fd, TCOFLUSH);
		ioctl(fd, TIOCSBRK);
	}
	Py_END_ALLOW_THREADS
	return error ? fail(error) : PyBool_FromLong(in_time);
}

static void configure(struct line *l, unsigned long long flags)
{
	struct gpio_v2_line_config config = { .flags = GPIO_V2_LINE_FLAG_INPUT | flags };

	if (ioctl(l->fd, GPIO_V2_LINE_SET_CONFIG_IOCTL, &config))
		l->error = errno;
}

/*
 * Interrupts are on for one edge only. XFLT raises 80,000 a second, which leaves a slow board
 * so little time that Python would need most of a second to turn them off.
 */
static PyObject *py_wait(PyObject *self, PyObject *args)
{
	struct pollfd fds[2] = { { .events = POLLIN }, { .events = POLLIN } };
	struct gpio_v2_line_event stale[16];
	struct line l = { 0 };
	unsigned long long flags;
	int active;

	if (!PyArg_ParseTuple(args, "iiKp", &l.fd, &fds[1].fd, &flags, &active))
		return NULL;
	fds[0].fd = l.fd;
	Py_BEGIN_ALLOW_THREADS
	while (poll(fds, 1, 0) > 0 && read(l.fd, stale, sizeof(stale)) > 0)
		;
	configure(&l, flags | (active ? GPIO_V2_LINE_FLAG_EDGE_RISING : GPIO_V2_LINE_FLAG_EDGE_FALLING));
	while (get(&l) != active && !l.error && poll(fds, 2, -1) < 0 && errno == EINTR)
		;
	configure(&l, flags);
	Py_END_ALLOW_THREADS
	return l.error ? fail(l.error) : Py_NewRef(Py_None);
}

/* A random wait before each reading keeps any frequency on the line from aliasing. */
static bool get_jittered(struct line *l, unsigned int *seed)
{
	spin_until(now() + rand_r(seed) % (10 * US));
	return get(l);
}

static PyObject *py_sample(PyObject *self, PyObject *args)
{
	struct line l = { 0 };
	unsigned int seed = now();
	int count, active = 0, flips = 0;
	bool last = false;

	if (!PyArg_ParseTuple(args, "ii", &l.fd, &count))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	for (int i = 0; i < count && !l.error; i++) {
		bool value = get_jittered(&l, &seed);

		active += value;
		flips += i && value != last;
		last = value;
	}
	Py_END_ALLOW_THREADS
	return l.error ? fail(l.error) : Py_BuildValue("ii", active, flips);
}

/* Quick readings rule out a fast wave, and slow ones over 5 ms a glitch. */
static bool steady(struct line *l, unsigned int *seed)
{
	for (int i = 0; i < 50; i++) {
		if (i >= 40)
			sleep_until(now() + 250 * US + rand_r(seed) % (500 * US));
		if (!get_jittered(l, seed))
			return false;
	}
	return true;
}

static PyObject *py_stuck(PyObject *self, PyObject *args)
{
	struct line l = { 0 };
	struct pollfd cancel = { .events = POLLIN };
	unsigned int seed = now();
	ns deadline;
	bool stuck;

	if (!PyArg_ParseTuple(args, "iiL", &l.fd, &cancel.fd, &deadline))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	deadline += now();
	while (!(stuck = steady(&l, &seed)) && !l.error && now() < deadline && poll(&cancel, 1, 8) < 1)
		;
	Py_END_ALLOW_THREADS
	return l.error ? fail(l.error) : PyBool_FromLong(stuck);
}

static int lock_if_ours(struct dl_phdr_info *object, size_t size, void *address)
{
	for (int pass = 0, ours = 0; pass < 1 + ours; pass++) {
		for (int i = 0; i < object->dlpi_phnum; i++) {
			const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
			char *start = (char *)(object->dlpi_addr + segment->p_vaddr);

			if (segment->p_type != PT_LOAD)
				continue;
			if (pass)
				mlock(start, segment->p_memsz);
			ours |= start <= (char *)address && (char *)address < start + segment->p_memsz;
		}
	}
	return 0;
}

/* Locks only what a burst touches, which fits any RLIMIT_MEMLOCK. A refusal costs only retries. */
static PyObject *py_lock_memory(PyObject *self, PyObject *unused)
{
	dl_iterate_phdr(lock_if_ours, (void *)burst);
	mlock((void *)ioctl, 512);
	mlock((void *)clock_gettime, 512);
	mlock((char *)__builtin_frame_address(0) - 8192, 10240);
	Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
	{ "send", py_send, METH_VARARGS, NULL },
	{ "time_write", py_time_write, METH_VARARGS, NULL },
	{ "wake_uart", py_wake_uart, METH_VARARGS, NULL },
	{ "wait", py_wait, METH_VARARGS, NULL },
	{ "sample", py_sample, METH_VARARGS, NULL },
	{ "stuck", py_stuck, METH_VARARGS, NULL },
	{ "lock_memory", py_lock_memory, METH_NOARGS, NULL },
	{ 0 },
};

static struct PyModuleDef module = { PyModuleDef_HEAD_INIT, "_edges", NULL, 0, methods };

PyMODINIT_FUNC PyInit__edges(void)
{
	return PyModule_Create(&module);
}
