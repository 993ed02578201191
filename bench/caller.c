/* caller COUNT: sets the level of the backlight b0 that often, and prints the median call in ns. */
#include <stdio.h>
#include <stdlib.h>
#include <systemd/sd-bus.h>
#include <time.h>

#define NAME "io.backlightd1"
#define PATH "/io/backlightd1/b0"
#define INTERFACE "io.backlightd1.Backlight"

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

	if (argc != 2 || sd_bus_open_user(&bus) < 0)
		return 1;
	int count = atoi(argv[1]);
	long *times = calloc(count, sizeof(long));

	for (int i = 0; i < count; i++) {
		long began = now();

		if (sd_bus_call_method(bus, NAME, PATH, INTERFACE, "SetLevel", NULL, NULL, "uu",
				       200 + i % 9000, 0) < 0)
			return 1;
		times[i] = now() - began;
	}
	qsort(times, count, sizeof(long), by_size);
	printf("%ld\n", times[count / 2]);
	return 0;
}
