/*
 * Reads a chip's fault output, through the descriptor of a one-line GPIO request. The guard and
 * gpio/_watch.c share this code.
 *
 * The TLC5960's XFLT shows most faults as an 80 kHz wave, whose duty cycle is the fault's code, and
 * a shorted FET as a steady low. These functions tell the two apart by reading at random moments.
 */
#include <poll.h>

/*
 * is_steady() needs this many active readings in a row. XFLT's longest code is low for 75% of the
 * time, and a slow pull-up can stretch that to 87%. The chance that such a wave passes for a short
 * is 0.87^160, or 2e-10.
 */
#define QUICK_READINGS 160
/* stays_active() needs at least this many active readings, over at least CONFIRM_TIME. */
#define SLOW_READINGS 20
#define CONFIRM_TIME (5000 * US)

/* One fault line. A call that fails leaves its errno in `error`, which is never cleared. */
struct sense {
	int fd, error;
	unsigned long long flags; /* its polarity and bias */
	bool is_armed; /* its interrupt is enabled */
	unsigned int seed; /* for the random waits */
};

/* Makes the line an input with an interrupt on that edge, or with none. Returns 0 or an errno. */
static inline int set_interrupt(struct sense *s, unsigned long long edge)
{
	struct gpio_v2_line_config config = { .flags = GPIO_V2_LINE_FLAG_INPUT | s->flags | edge };

	return ioctl(s->fd, GPIO_V2_LINE_SET_CONFIG_IOCTL, &config) ? errno : 0;
}

/* Applies the line's polarity and bias, and disables its interrupt. */
static inline void configure(struct sense *s)
{
	int error = set_interrupt(s, 0);

	s->is_armed = false;
	if (error)
		s->error = error;
}

/*
 * Sleeps until the line has been in that state, however briefly, and returns true. Returns false if
 * the descriptor `other` became readable first.
 *
 * The interrupt is disabled again after the first edge. A toggling XFLT raises 80,000 interrupts a
 * second. That leaves a slow board so little time that Python would need most of a second to
 * disable them, so it is done here. It stays enabled if `other` ends the wait, because enabling it
 * waits for a kernel thread that is not real-time, and the line is not watched meanwhile.
 *
 * Many lines have no interrupt, such as most of an Allwinner's. Those are read every `poll_ms`.
 */
static inline bool wait_for(struct sense *s, bool active, int other, int poll_ms)
{
	struct pollfd fds[2] = { { s->fd, POLLIN, 0 }, { other, POLLIN, 0 } };
	struct gpio_v2_line_event stale[16];
	bool in_state;

	if (!s->is_armed) {
		while (poll(fds, 1, 0) > 0 && read(s->fd, stale, sizeof(stale)) > 0)
			;
		s->is_armed = !set_interrupt(s, active ? GPIO_V2_LINE_FLAG_EDGE_RISING
						       : GPIO_V2_LINE_FLAG_EDGE_FALLING);
		if (!s->is_armed)
			configure(s);
	}
	while (!(in_state = read_line(s->fd, &s->error) == active) && !s->error &&
	       poll(fds, 2, s->is_armed ? -1 : poll_ms) < 1)
		;
	if (!in_state && !fds[0].revents)
		return false;
	configure(s);
	return true;
}

/* Reads the line after a random wait of up to `jitter`, so that no wave can alias. */
static inline bool read_with_jitter(struct sense *s, ns jitter)
{
	spin_until(now() + rand_r(&s->seed) % jitter);
	return read_line(s->fd, &s->error);
}

/*
 * Returns true if the line is steadily active, and not toggling. It busy-waits for at least
 * `least`, but returns false at the first inactive reading.
 */
static inline bool is_steady(struct sense *s, ns least)
{
	ns until = now() + least;

	for (int i = 0; i < QUICK_READINGS || now() < until; i++)
		if (!read_with_jitter(s, 4 * US))
			return false;
	return true;
}

/* Returns true if the line stays active for CONFIRM_TIME, so it is no glitch. Mostly sleeps. */
static inline bool stays_active(struct sense *s)
{
	ns until = now() + CONFIRM_TIME;

	for (int i = 0; i < SLOW_READINGS || now() < until; i++) {
		sleep_until(now() + 50 * US + rand_r(&s->seed) % (200 * US));
		if (!read_line(s->fd, &s->error))
			return false;
	}
	return true;
}
