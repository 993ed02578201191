/* Real-time priority for the calling thread. */
#include <pthread.h>
#include <stdbool.h>

/*
 * Takes SCHED_FIFO priority `highest`, or the highest below it that RLIMIT_RTPRIO allows. Returns
 * false if none is allowed. Python cannot do this, because it calls sched_setscheduler(), which
 * fails with ENOSYS on musl.
 */
static inline bool take_realtime_priority(int highest)
{
	for (int priority = highest; priority > 0; priority--) {
		struct sched_param parameters = { .sched_priority = priority };

		if (!pthread_setschedparam(pthread_self(), SCHED_FIFO, &parameters))
			return true;
	}
	return false;
}
