/*
 * backlightd-off: applies on_exit = "off" when the service stops and no daemon has done so.
 *
 * That happens when the stop comes after a crash, or while the daemon is starting or cannot start.
 * So this program needs only the C library. It runs the plan that exit_plan.py writes, and then
 * deletes it. Each line of the plan is one step:
 *
 *   PIN write VALUE PATH              Write a number to a file in sysfs.
 *   PIN gpio OFFSET FLAGS PATH        Request a line of that GPIO chip as an inactive output.
 *
 * PIN is the daemon's name for the pin, and is ignored here.
 */
#define _GNU_SOURCE
#include "../include/line.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>

#define PLAN "/run/backlightd/on-exit"
#define DAEMONS_LOCK "/run/backlightd/lock"
#define RELEASE_TIMEOUT (1000 * 1000 * US) /* systemd or a guard may still hold a line */

/* Returns 0 or an errno. */
static int write_number(int fd, unsigned int value)
{
	char text[16];

	return write(fd, text, sprintf(text, "%u", value)) < 0 ? errno : 0;
}

/*
 * Requests a line as an inactive output, and retries while it is busy. Returns 0 or an errno. The
 * line is held until this program exits. Some kernels go on driving it after that.
 */
static int drive_inactive(int chip, unsigned int offset, unsigned int flags)
{
	struct gpio_v2_line_request request = {
		.offsets = { offset },
		.num_lines = 1,
		.consumer = "backlightd-off",
		.config.flags = GPIO_V2_LINE_FLAG_OUTPUT | flags,
	};
	ns deadline = now() + RELEASE_TIMEOUT;

	while (ioctl(chip, GPIO_V2_GET_LINE_IOCTL, &request)) {
		if (errno != EBUSY || now() > deadline)
			return errno;
		sleep_until(now() + 5000 * US);
	}
	return 0;
}

/* Runs one line of the plan. On failure, prints the reason and returns false. */
static bool take_step(const char *step)
{
	char path[1024];
	unsigned int number, flags;
	bool is_gpio = sscanf(step, "%*s gpio %u %u %1023[^\n]", &number, &flags, path) == 3;
	int fd, error;

	if (!is_gpio && sscanf(step, "%*s write %u %1023[^\n]", &number, path) != 2) {
		fprintf(stderr, "backlightd-off: skipping a damaged line of " PLAN "\n");
		return false;
	}
	if ((fd = open(path, O_WRONLY)) < 0) {
		error = errno == ENOENT ? 0 : errno; /* a device that has gone lights nothing */
	} else {
		error = is_gpio ? drive_inactive(fd, number, flags) : write_number(fd, number);
		close(fd);
	}
	if (error)
		fprintf(stderr,
			"backlightd-off: cannot turn off %s: %s; start and stop backlightd\n",
			path, strerror(error));
	return !error;
}

int main(void)
{
	struct stat status;
	bool failed = false;
	char step[1100];
	FILE *plan;
	int lock;

	if (stat(PLAN, &status) || !status.st_size)
		return 0; /* the daemon has turned its lights off */
	lock = open(DAEMONS_LOCK, O_RDONLY);
	if (lock >= 0 && flock(lock, LOCK_EX | LOCK_NB))
		return 0; /* a daemon is running, and it controls the pins */
	if (!(plan = fopen(PLAN, "r"))) {
		perror("backlightd-off: cannot read " PLAN);
		return 1;
	}
	while (fgets(step, sizeof(step), plan))
		failed |= !take_step(step);
	fclose(plan);
	unlink(PLAN);
	return failed;
}
