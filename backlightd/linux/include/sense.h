/* Reading a fault line, on the descriptor of a one-line gpiod request. */
#include <poll.h>

/*
 * XFLT's longest code is low for 75% of the time. A slow pull-up can stretch that to 87%, which is
 * still no short: 0.87^160 is 2e-10.
 */
#define QUICK_READINGS 160
#define SLOW_READINGS 20
#define LASTING (5000 * US)

struct sense {
	int fd, error;
	unsigned long long flags; /* its polarity and bias */
	unsigned int seed;
};

static inline void configure(struct sense *s, unsigned long long edge)
{
	struct gpio_v2_line_config config = { .flags = GPIO_V2_LINE_FLAG_INPUT | s->flags | edge };

	if (ioctl(s->fd, GPIO_V2_LINE_SET_CONFIG_IOCTL, &config))
		s->error = errno;
}

/*
 * True once the line has been in that state, and false if `other` became readable first.
 * Interrupts are on for one edge only. XFLT raises 80,000 a second, which leaves a slow board
 * so little time that Python would need most of a second to turn them off.
 */
static inline bool wait_for(struct sense *s, bool active, int other)
{
	struct pollfd fds[2] = { { s->fd, POLLIN, 0 }, { other, POLLIN, 0 } };
	struct gpio_v2_line_event stale[16];
	bool there;

	while (poll(fds, 1, 0) > 0 && read(s->fd, stale, sizeof(stale)) > 0)
		;
	configure(s, active ? GPIO_V2_LINE_FLAG_EDGE_RISING : GPIO_V2_LINE_FLAG_EDGE_FALLING);
	while (!(there = get(s->fd, &s->error) == active) && !s->error && poll(fds, 2, -1) < 0 &&
	       errno == EINTR)
		;
	configure(s, 0);
	return there || fds[0].revents;
}

/* A random wait before each reading keeps any frequency on the line from aliasing. */
static inline bool get_within(struct sense *s, ns jitter)
{
	spin_until(now() + rand_r(&s->seed) % jitter);
	return get(s->fd, &s->error);
}

/* Active, and no fast wave. It spins for at least that long, unless the answer is no. */
static inline bool is_steady(struct sense *s, ns least)
{
	ns until = now() + least;

	for (int i = 0; i < QUICK_READINGS || now() < until; i++)
		if (!get_within(s, 4 * US))
			return false;
	return true;
}

/* It stays active, so it is no glitch. */
static inline bool lasts(struct sense *s)
{
	ns until = now() + LASTING;

	for (int i = 0; i < SLOW_READINGS || now() < until; i++) {
		sleep_until(now() + 50 * US + rand_r(&s->seed) % (200 * US));
		if (!get(s->fd, &s->error))
			return false;
	}
	return true;
}
