/* "serve": the least that an sd-bus service can do. "call NAME COUNT": the median round trip. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-bus.h>
#include <time.h>

#define PATH "/io/backlightd1/b0"
#define INTERFACE "io.backlightd1.Backlight"

static int set_level(sd_bus_message *call, void *data, sd_bus_error *error)
{
	unsigned int level, fade_ms;

	sd_bus_message_read(call, "uu", &level, &fade_ms);
	return sd_bus_reply_method_return(call, "");
}

static const sd_bus_vtable table[] = {
	SD_BUS_VTABLE_START(0),
	SD_BUS_METHOD("SetLevel", "uu", "", set_level, SD_BUS_VTABLE_UNPRIVILEGED),
	SD_BUS_VTABLE_END,
};

static long now(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000L + t.tv_nsec;
}

static int by_size(const void *a, const void *b)
{
	return (*(long *)a > *(long *)b) - (*(long *)a < *(long *)b);
}

int main(int argc, char **argv)
{
	sd_bus *bus;

	if (sd_bus_open_user(&bus) < 0)
		return 1;
	if (!strcmp(argv[1], "serve")) {
		sd_bus_add_object_vtable(bus, NULL, PATH, INTERFACE, table, NULL);
		sd_bus_request_name(bus, "io.minimal", 0);
		puts("ready");
		fflush(stdout);
		while (sd_bus_process(bus, NULL) > 0 || sd_bus_wait(bus, -1) >= 0)
			;
		return 0;
	}
	int count = atoi(argv[3]);
	long *times = calloc(count, sizeof(long));

	for (int i = 0; i < count; i++) {
		long began = now();

		if (sd_bus_call_method(bus, argv[2], PATH, INTERFACE, "SetLevel", NULL, NULL, "uu",
				       200 + i % 9000, 0) < 0)
			return 1;
		times[i] = now() - began;
	}
	qsort(times, count, sizeof(long), by_size);
	printf("%ld\n", times[count / 2]);
	return 0;
}
