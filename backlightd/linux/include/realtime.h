/* Real-time priority for the calling thread. */
#include <pthread.h>
#include <stdbool.h>

/*
 * Takes that priority, or the highest below it that RLIMIT_RTPRIO allows. False if none is allowed.
 * musl answers sched_setscheduler() with ENOSYS, so this cannot be done from Python.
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
