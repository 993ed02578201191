/*
 * The Python extension that sends EasyScale frames on a GPIO, through the descriptor of a one-line
 * gpiod request. It releases the GIL. It also wakes a chip on a UART. See _edges.pyi for the calls.
 *
 * Each bit is a low phase and then a high phase. The low is the longer in a 0, and the high in a 1.
 * Linux can take the processor away at any moment (a "stall"), which lengthens a phase. A frame is
 * "late" if one of its phases may have broken a limit.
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
 *
 * No datasheet says what resets a chip after half a frame, so no frame stops early. A late one goes
 * on to its last edge, ends in a long low and is followed by a long high. That leaves a chip at
 * the start of a frame whether it only counts edges, times out on a low, or times out on a high.
 * The exception is a low so long that the chip may have shut down. The line is then left low, and
 * the caller must wake the chip again.
 */
#include "../include/extension.h"
#include "../include/locked.h"
#include "../include/realtime.h"

#include <termios.h>

#define SHORTEST (2 * US)
#define LONGEST (359 * US) /* 360 us, less what a slow edge can add */
/* The margin lengthens a 0's low only up to this, which leaves room for a stall in the low. */
#define ROOMY_LOW (240 * US)
/*
 * The low that ends a late frame. It is longer than the 520 us at which a chip may time out, and
 * the 512 us for which it may acknowledge.
 */
#define RESETTING_LOW (700 * US)
#define LEAST_RESETTING_LOW (540 * US)
/* Shutdown is certain at 2.5 ms. The datasheets do not say how much sooner it can come. */
#define MAY_SLEEP (2000 * US)
#define ASLEEP (2500 * US)

/* Each phase of detection is a little over its minimum. */
#define DETECT_HIGH (120 * US)
#define DETECT_LOW (290 * US)
#define DETECT_WINDOW (1000 * US)

/*
 * The datasheets give the acknowledge no shortest time. So a high line shows a missing acknowledge
 * only if it is read within half of the longest time.
 */
#define ACK_READ_BY (256 * US)
#define ACK_OVER (600 * US)

/* A write that takes longer is a stall, not the line's speed. Keep in step with gpio.py. */
#define SLOWEST_WRITE (25 * US)
/* Resends follow at once, as a chip may be showing a wrong level. Python makes any later tries. */
#define TRIES 4

#define UART_BYTE (313 * US) /* ten bits at 32000 baud */
/* Until this long after waking, no frame on a UART is near its last bit. */
#define UART_EARLY (6 * UART_BYTE)

/* Keep in step with pins.Outcome. */
enum outcome { SENT, ACKNOWLEDGED, ABANDONED, SPOILED, NO_ACK, NO_PULL_UP };

/* As pins.Frame. The text is copied here, as the stack is locked into memory. */
struct frame {
	char symbols[32], harmless[32];
	int exposed;
};

/* The two clock readings between which an edge happened. */
struct edge {
	ns before, after;
};

/* The state of the GPIO line during one call. */
struct line {
	int fd, error, ack;
	bool high, asleep; /* asleep: the chip may have shut down, so the line is to be left low */
	struct edge fall, rise; /* the latest of each */
	ns pulse; /* a bit's short phase */
	ns least_long; /* a bit's long phase is no shorter, for a chip that wants slow bits */
	ns margin; /* how long a stall in the high of a 0 may be */
	ns write; /* the part of a write in which the pin may change */
	ns overhead; /* the rest of it */
	ns longest_stall;
	ns spare; /* by how much the high of the frame's tightest 0 was under its limit */
};

static ns least(ns a, ns b)
{
	return a < b ? a : b;
}

static ns most(ns a, ns b)
{
	return a > b ? a : b;
}

/* Spins, and notes any gap between two readings of the clock: that is the board's jitter. */
static ns wait_until(struct line *l, ns deadline)
{
	ns t = now();

	while (t < deadline) {
		ns previous = t;

		t = now();
		l->longest_stall = most(l->longest_stall, t - previous);
	}
	return t;
}

/* Sets the line and records the edge. `before` is a clock reading the caller has just taken. */
static void set(struct line *l, bool high, ns before)
{
	struct gpio_v2_line_values values = { .bits = high, .mask = 1 };

	if (ioctl(l->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values))
		l->error = errno;
	l->high = high;
	*(high ? &l->rise : &l->fall) = (struct edge){ before, now() - l->overhead };
}

/*
 * Times a write that makes no edge, before every frame, as the CPU's speed changes.
 *
 * A write of no lines is refused before it reaches the pin, so its time is the way into the
 * kernel and back. Every edge is shifted alike by that, and it need not count as uncertainty.
 */
static void calibrate(struct line *l)
{
	struct gpio_v2_line_values nothing = { 0 };
	ns write = SLOWEST_WRITE, refusal = SLOWEST_WRITE;

	for (int i = 0; i < 3; i++) {
		ns began = now(), refused;

		ioctl(l->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &nothing);
		refused = now();
		set(l, l->high, refused);
		write = least(write, now() - refused);
		refusal = least(refusal, refused - began);
	}
	l->overhead = least(refusal, write / 2);
	l->write = write - l->overhead;
}

/* These two give the bounds of the last low phase. */
static ns low_at_least(const struct line *l)
{
	return l->rise.before - l->fall.after;
}

static ns low_at_most(const struct line *l)
{
	return l->rise.after - l->fall.before;
}

/*
 * Ends a low phase after `low`. Returns false if the chip may have shut down by then. The line must
 * not rise in that case, because the chip would wake in PWM mode.
 */
static bool rise_after(struct line *l, ns low)
{
	ns t = wait_until(l, l->fall.after + low);

	if (t - l->fall.before < MAY_SLEEP) {
		set(l, true, t);
		if (low_at_most(l) < MAY_SLEEP)
			return true;
	}
	l->asleep = true;
	return false;
}

/* Ends a high phase, and returns the longest that it can have been. */
static ns fall_after(struct line *l, ns high)
{
	set(l, false, wait_until(l, l->rise.after + high));
	return l->fall.after - l->rise.before;
}

/*
 * Returns the time to add to a long phase for slow edges. A slow edge moves time from the long
 * phase to the short one. As the long phase must be twice the short one, that costs three times the
 * time that was moved.
 */
static ns room_for_edges(const struct line *l)
{
	return (l->pulse - SHORTEST) * 3 / 2;
}

/* Returns the length of the long phase that a short phase of `brief` needs. */
static ns long_for(const struct line *l, ns brief)
{
	return most(l->least_long, 2 * brief + room_for_edges(l) + l->write);
}

/*
 * Each of the next three functions sends one symbol, from its falling edge to that of the next
 * symbol, and returns true if it was in time.
 */

static bool zero(struct line *l)
{
	ns low = long_for(l, l->pulse + 2 * l->write), low_min, low_max, spare;

	if (!rise_after(l, most(low, least(low + 2 * l->margin, ROOMY_LOW))))
		return false;
	low_min = low_at_least(l) - room_for_edges(l);
	low_max = low_at_most(l);
	spare = low_min / 2 - fall_after(l, l->pulse);
	l->spare = least(l->spare, spare);
	return spare >= 0 && low_max <= LONGEST;
}

/*
 * However late a 1 is, its high outlasts its low. So a stall can turn a 0 into a 1, but not back.
 */
static bool one(struct line *l)
{
	ns low;

	if (!rise_after(l, l->pulse))
		return false;
	low = low_at_most(l);
	if (long_for(l, low) > LONGEST) {
		fall_after(l, low + LONGEST / 2);
		return false;
	}
	return fall_after(l, long_for(l, low)) <= LONGEST;
}

/* A start condition has no longest time, but a chip that times out on a high would lose a byte. */
static bool between_bytes(struct line *l)
{
	ns low;

	if (!rise_after(l, l->pulse))
		return false;
	low = low_at_most(l);
	return fall_after(l, 2 * l->pulse) <= LONGEST && low <= LONGEST;
}

static bool symbol(struct line *l, char kind)
{
	return kind == '0' ? zero(l) : kind == '1' ? one(l) : between_bytes(l);
}

/* Sends the detection sequence, up to the frame's first falling edge. Returns true if in time. */
static bool detect(struct line *l)
{
	ns woke = now();

	set(l, true, woke);
	fall_after(l, DETECT_HIGH);
	if (wait_until(l, l->fall.after + DETECT_LOW) - woke > DETECT_WINDOW || !rise_after(l, 0))
		return false;
	fall_after(l, 2 * l->pulse);
	return l->fall.after - woke <= DETECT_WINDOW;
}

/*
 * Sends the symbols, from the frame's first falling edge to its last. After a late one it goes on
 * with the harmless symbols. It stops early only on an error, or if the chip may have shut down.
 */
static enum outcome bits(struct line *l, const struct frame *f)
{
	enum outcome outcome = SENT;

	for (int i = 0; f->symbols[i + 1] && !l->asleep && !l->error; i++) {
		char kind = outcome == SENT ? f->symbols[i] : f->harmless[i];
		bool exposed = i >= f->exposed, last = !f->symbols[i + 2];

		if (symbol(l, kind))
			continue;
		outcome = exposed ? SPOILED : ABANDONED;
		/*
		 * The line rose too late, and is about to be pulled low again. If the chip is awake
		 * after all, that edge completes the level, so this 1 too must stay a 1.
		 */
		if (l->asleep && l->high && last && exposed && kind == '1' &&
		    low_at_least(l) < ASLEEP)
			wait_until(l, l->rise.after + least(low_at_most(l), ASLEEP) + LONGEST / 2);
	}
	return outcome;
}

/* Reads the acknowledge: the chip must hold the open-drain line low, and then release it. */
static enum outcome acknowledge(struct line *l)
{
	wait_until(l, l->rise.after + 2 * l->pulse); /* or a slow pull-up would pass for the chip */
	if (read_line(l->fd, &l->error))
		return now() - l->fall.before <= ACK_READ_BY ? NO_ACK : ABANDONED;
	sleep_until(l->fall.after + ACK_OVER);
	l->asleep = !read_line(l->fd, &l->error);
	return l->asleep ? NO_PULL_UP : ACKNOWLEDGED;
}

static enum outcome end_of_stream(struct line *l)
{
	if (!rise_after(l, l->pulse) || low_at_most(l) > LONGEST)
		return ABANDONED;
	return l->ack ? acknowledge(l) : SENT;
}

/*
 * Returns the length of the low that ends a late frame. It is shorter if its own falling edge was
 * stalled, so that the stall and the low do not add up to a shutdown.
 */
static ns resetting_low(const struct line *l)
{
	ns room = MAY_SLEEP - LONGEST / 2 - (l->fall.after - l->fall.before);

	return most(LEAST_RESETTING_LOW, least(RESETTING_LOW, room));
}

static bool is_late(enum outcome outcome)
{
	return outcome == ABANDONED || outcome == SPOILED;
}

/* Makes one try at sending the frame, after a detection sequence if `wake` is set. */
static enum outcome try_frame(struct line *l, const struct frame *f, bool wake)
{
	enum outcome outcome;

	l->high = !wake;
	l->spare = LONGEST;
	calibrate(l);
	if (!wake)
		fall_after(l, SHORTEST);
	outcome = !wake || detect(l) ? bits(l, f) : ABANDONED;
	if (outcome == SENT)
		outcome = end_of_stream(l);
	else if (!wake && !l->asleep)
		rise_after(l, resetting_low(l));
	/* A chip that woke without its level may be ramping to full scale, so start again. */
	if (wake && is_late(outcome))
		l->asleep = true;
	if (l->asleep && l->high)
		set(l, false, now());
	return outcome;
}

static bool copy(char *to, size_t size, const char *from)
{
	if (strlen(from) >= size)
		return false;
	strcpy(to, from);
	return true;
}

static PyObject *py_send(PyObject *Py_UNUSED(self), PyObject *args)
{
	struct line l = { 0 };
	struct frame f;
	const char *symbols, *harmless;
	char outcomes[TRIES];
	Py_ssize_t tries = 0;
	ns resend_margin, resync;
	int wake;

	if (!PyArg_ParseTuple(args, "i(ssi)pp(LLLLL)", &l.fd, &symbols, &harmless, &f.exposed,
			      &wake, &l.ack, &l.pulse, &l.least_long, &l.margin, &resend_margin,
			      &resync))
		return NULL;
	if (!*symbols || strlen(symbols) != strlen(harmless) || l.pulse < SHORTEST ||
	    !copy(f.symbols, sizeof(f.symbols), symbols) ||
	    !copy(f.harmless, sizeof(f.harmless), harmless))
		return fail(EINVAL);
	Py_BEGIN_ALLOW_THREADS
	while (tries < TRIES) {
		enum outcome outcome = try_frame(&l, &f, wake);

		outcomes[tries++] = outcome;
		if (!is_late(outcome) || l.asleep || l.error)
			break;
		sleep_until(l.rise.after + resync);
		l.margin = resend_margin;
	}
	Py_END_ALLOW_THREADS
	if (l.error)
		return fail(l.error);
	return Py_BuildValue("y#NLL", outcomes, tries, PyBool_FromLong(l.asleep), l.longest_stall,
			     l.spare);
}

static PyObject *py_time_write(PyObject *Py_UNUSED(self), PyObject *args)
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

/* A port that has gone to sleep keeps the bytes queued until a worker has woken it. */
static void wait_until_sending(int fd, int length, ns deadline)
{
	int queued;

	while (!ioctl(fd, TIOCOUTQ, &queued) && queued >= length && now() < deadline)
		;
}

/* Ends the break and sends the detection byte with the frame behind it, if still in time. */
static PyObject *py_wake_uart(PyObject *Py_UNUSED(self), PyObject *args)
{
	const char *data;
	Py_ssize_t length;
	bool in_time = false;
	int fd, may_sleep, error = 0;
	ns woke, deadline;

	if (!PyArg_ParseTuple(args, "iy#p", &fd, &data, &length, &may_sleep))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	woke = now();
	deadline = woke + DETECT_WINDOW - UART_BYTE - UART_BYTE / 10;
	if (ioctl(fd, TIOCCBRK)) {
		error = errno;
	} else if (spin_until(now() + DETECT_HIGH) < deadline) {
		ssize_t written = write(fd, data, length);

		error = written < 0 ? errno : 0;
		if (may_sleep)
			wait_until_sending(fd, length, deadline);
		in_time = written == length && now() < deadline;
	}
	if (!in_time && !error) {
		tcflush(fd, TCOFLUSH);
		if (now() - woke > UART_EARLY) /* a break could cut the last bit short, into a 0 */
			tcdrain(fd);
		ioctl(fd, TIOCSBRK);
	}
	Py_END_ALLOW_THREADS
	return error ? fail(error) : PyBool_FromLong(in_time);
}

static PyObject *py_take_priority(PyObject *Py_UNUSED(self), PyObject *args)
{
	int highest;

	if (!PyArg_ParseTuple(args, "i", &highest))
		return NULL;
	return PyBool_FromLong(take_realtime_priority(highest));
}

static PyMethodDef methods[] = {
	{ "take_priority", py_take_priority, METH_VARARGS, NULL },
	{ "send", py_send, METH_VARARGS, NULL },
	{ "time_write", py_time_write, METH_VARARGS, NULL },
	{ "wake_uart", py_wake_uart, METH_VARARGS, NULL },
	{ "lock_memory", py_lock_memory, METH_NOARGS, NULL },
	{ 0 },
};

static struct PyModuleDef module = {
	PyModuleDef_HEAD_INIT,
	.m_name = "_edges",
	.m_methods = methods,
};

PyMODINIT_FUNC PyInit__edges(void)
{
	return PyModule_Create(&module);
}
