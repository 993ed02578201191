/* Timing and GPIO helpers, shared by the Python extensions, the guard and backlightd-off. */
#include <errno.h>
#include <limits.h>
#include <linux/gpio.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#define US 1000LL /* one microsecond, in nanoseconds */

/* A duration, or a time on CLOCK_MONOTONIC, in nanoseconds. */
typedef long long ns;

static inline ns now(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000LL + t.tv_nsec;
}

/* Busy-waits, and returns the clock reading that ended the wait. */
static inline ns spin_until(ns deadline)
{
	ns t;

	while ((t = now()) < deadline)
		;
	return t;
}

static inline void sleep_until(ns deadline)
{
	struct timespec t = { .tv_sec = deadline / 1000000000, .tv_nsec = deadline % 1000000000 };

	while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &t, NULL) == EINTR)
		;
}

/*
 * Returns true if the line of a one-line GPIO request is active. "Active" follows the line's
 * polarity, so an active-low line is active when it is low. A failure sets *error.
 */
static inline bool read_line(int fd, int *error)
{
	struct gpio_v2_line_values values = { .mask = 1 };

	if (ioctl(fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values))
		*error = errno;
	return values.bits & 1;
}
