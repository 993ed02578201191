#include <linux/input.h>

struct input_event events[] = {
	{ .input_event_sec = 1, .input_event_usec = 2, .type = 3, .code = 4, .value = -5 },
	{ .input_event_sec = 6, .input_event_usec = 7, .type = 8, .code = 9, .value = 10 },
};
