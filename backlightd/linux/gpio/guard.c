/*
 * backlightd-guard: cuts a TLC5960's LED supply when its XFLT line stays low, which means a shorted
 * FET. One process guards one chip. It needs only the C library, and opens no file or device.
 * docs/faults.md gives the reasons for its timing, and guard.py is the daemon's side.
 *
 * Start. The guard begins with one socket, its link to the daemon. The first message carries its
 * file descriptors: the state page, the lock file, XFLT, and up to two outputs (supply, then EN).
 *
 * Lifetime. systemd holds the daemon's end of the link from one daemon to the next. End of file
 * therefore means that no daemon is coming, and the guard cuts the outputs and exits. It does the
 * same on a signal to stop, and when a line fails. Only the order QUIT leaves the outputs alone.
 *
 * Its own death. systemd also holds the guard's descriptors, and starts it again at once. The
 * state is in the mapped page, so the new process goes on where the old one ended. Without systemd
 * the daemon sees end of file, turns the chip off and starts another guard.
 *
 *   State     Event                        Action             Next state
 *   WATCHING  XFLT low for 0.5 ms          cut                CUT
 *   CUT       XFLT rises within 5 ms       send GLITCH        WATCHING
 *   CUT       XFLT stays low               send SHORT         LATCHED
 *   LATCHED   the order REARM                                 WATCHING
 *
 * Where a needless cut would do harm, the guard waits those 5 ms before it cuts.
 *
 * No write undoes a cut. The daemon turns a guarded output on only by asking a guard. Cascaded
 * chips share a supply, so each line has one byte in the lock file. A guard holds a read lock on
 * that byte for as long as its cut lasts, and needs the write lock to turn the output on. The
 * daemon never takes these locks, so a stopped daemon cannot delay a cut.
 *
 * A running guard outlives an upgrade. Change GUARD in keeper.py with the page or the messages.
 */
#define _GNU_SOURCE
#include "../include/line.h"
#include "../include/realtime.h"
#include "../include/sense.h"

#include <fcntl.h>
#include <signal.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>

#define SUSPICIOUS (500 * US)
#define ON_TRIAL (10 * 1000 * 1000 * US) /* after a glitch, a low must be confirmed before a cut */
/* A line that toggles is polled, until it has been quiet for that many looks. */
#define LOOK_EVERY_MS 3
#define QUIET_LOOKS 3
#define LONGEST_PERIOD (17 * US) /* of XFLT, at 60 kHz */
#define MOST_OUTPUTS 2
#define PRIORITY 59 /* under the EasyScale writer, or each look at XFLT would spoil a frame */
#define FIRST_PASSED_FD 3

enum state { WATCHING, CUT, LATCHED };

struct page {
	uint8_t state;
	uint8_t may_cut_early; /* before a short is confirmed */
	uint8_t report_activity; /* send ACTIVE when XFLT is next seen low */
	uint8_t outputs;
	uint32_t line_flags; /* XFLT's polarity and bias */
	uint32_t line_lock, output_locks[MOST_OUTPUTS]; /* offsets in the lock file */
};

enum kind {
	/* Orders. Each but QUIT is answered by DONE, with the same serial and an errno. */
	HELLO = 'h', /* Check the lines, and repeat SHORT if latched. EPERM: not real-time. */
	TURN_ON = 'o', /* The value is the output. ECANCELED: it is cut. */
	TURN_ON_LATCHED = 'O', /* The same, from a daemon that knows of the latch. */
	REARM = 'r',
	ALLOW_EARLY_CUT = 'e',
	REPORT_ACTIVITY = '?',
	QUIT = 'q',
	/* To the daemon. */
	DONE = 'd',
	ACTIVE = 'a',
	GLITCH = 'g',
	SHORT = 'x',
};

struct message {
	uint8_t kind, value;
	uint16_t unused;
	uint32_t serial;
};

enum descriptor { LINK, PAGE, LOCKS, LINE, OUTPUT, DESCRIPTORS = OUTPUT + MOST_OUTPUTS };

/* In systemd's file descriptor store. */
static const char *const NAMES[DESCRIPTORS] = { "link", "page", "locks", "line", "out0", "out1" };

static int fds[DESCRIPTORS] = { -1, -1, -1, -1, -1, -1 };
static volatile struct page *page;
static struct sense xflt;
static bool is_realtime;
static ns on_trial_until;

/* --- The outputs --- */

/* Returns an errno. */
static int set(int output, bool active)
{
	struct gpio_v2_line_values values = { .bits = active, .mask = 1 };

	return ioctl(fds[OUTPUT + output], GPIO_V2_LINE_SET_VALUES_IOCTL, &values) ? errno : 0;
}

static bool lock(uint32_t offset, int command, short type)
{
	struct flock byte = { .l_type = type, .l_whence = SEEK_SET, .l_start = offset, .l_len = 1 };

	return !fcntl(fds[LOCKS], command, &byte);
}

/* If a write fails, the daemon repeats it when it hears of the cut. */
static void cut(void)
{
	for (int i = 0; i < page->outputs; i++) {
		lock(page->output_locks[i], F_SETLKW, F_RDLCK);
		set(i, false);
	}
}

static void end_the_cut(void)
{
	page->state = WATCHING;
	for (int i = 0; i < page->outputs; i++)
		lock(page->output_locks[i], F_SETLK, F_UNLCK);
}

/* Returns an errno. */
static int turn_on(int output, bool despite_the_latch)
{
	bool latched = page->state == LATCHED;
	int error;

	if (output >= page->outputs)
		return EINVAL;
	if ((latched && !despite_the_latch) || !lock(page->output_locks[output], F_SETLK, F_WRLCK))
		return ECANCELED;
	error = set(output, true);
	lock(page->output_locks[output], F_SETLK, latched ? F_RDLCK : F_UNLCK);
	return error;
}

/* The link closes last, so that the lines are free when the daemon sees end of file. */
static _Noreturn void leave(void)
{
	for (int i = DESCRIPTORS - 1; i >= 0; i--)
		close(fds[i]);
	_exit(0);
}

static _Noreturn void cut_and_leave(int signal_number)
{
	(void)signal_number;
	cut();
	leave();
}

/* --- The link --- */

static void tell(enum kind kind, int value, uint32_t serial)
{
	struct message news = { .kind = kind, .value = value, .serial = serial };

	send(fds[LINK], &news, sizeof(news), MSG_DONTWAIT | MSG_NOSIGNAL);
}

static int hello(void)
{
	int error = 0;

	for (int i = LINE; i < OUTPUT + page->outputs; i++)
		get(fds[i], &error);
	if (error)
		cut_and_leave(0);
	if (page->state == LATCHED)
		tell(SHORT, 0, 0);
	return is_realtime ? 0 : EPERM;
}

static void judge(void);

/* Returns an errno. */
static int obey(struct message order)
{
	switch (order.kind) {
	case HELLO:
		return hello();
	case TURN_ON:
	case TURN_ON_LATCHED:
		return turn_on(order.value, order.kind == TURN_ON_LATCHED);
	case REARM:
		end_the_cut();
		on_trial_until = 0;
		judge();
		return 0;
	case ALLOW_EARLY_CUT:
		page->may_cut_early = order.value;
		return 0;
	case REPORT_ACTIVITY:
		page->report_activity = true;
		return 0;
	case QUIT:
		leave();
	}
	return EINVAL;
}

static void take_an_order(int within_ms)
{
	struct pollfd link = { fds[LINK], POLLIN, 0 };
	struct message order;

	if (poll(&link, 1, within_ms) < 1)
		return;
	if (recv(link.fd, &order, sizeof(order), 0) != sizeof(order))
		cut_and_leave(0);
	tell(DONE, obey(order), order.serial);
}

/* --- XFLT --- */

/* Decides between a short and a glitch, for a line that has been low for a while. */
static void confirm(void)
{
	if (lasts(&xflt)) {
		page->state = LATCHED;
		cut();
		tell(SHORT, 0, 0);
		return;
	}
	on_trial_until = now() + ON_TRIAL;
	if (page->state == CUT) {
		tell(GLITCH, 0, 0);
		end_the_cut();
	}
}

/* Acts on a line that may be low. */
static void judge(void)
{
	if (is_steady(&xflt, SUSPICIOUS)) {
		if (page->outputs && page->may_cut_early && now() >= on_trial_until) {
			page->state = CUT;
			cut();
		}
		confirm();
	}
}

static void judge_and_report(void)
{
	judge();
	if (page->report_activity && page->state == WATCHING) {
		tell(ACTIVE, 0, 0);
		page->report_activity = false;
	}
}

static bool is_watching(void)
{
	return page->state == WATCHING && !xflt.error;
}

static bool goes_low_within_a_period(void)
{
	ns until = now() + LONGEST_PERIOD;

	do {
		if (get(xflt.fd, &xflt.error))
			return true;
	} while (now() < until);
	return false;
}

static void poll_until_quiet(void)
{
	for (int quiet = 0; quiet < QUIET_LOOKS && is_watching();) {
		take_an_order(LOOK_EVERY_MS);
		quiet = is_watching() && goes_low_within_a_period() ? 0 : quiet + 1;
		if (!quiet)
			judge_and_report();
	}
}

static _Noreturn void keep_watch(void)
{
	if (page->state != WATCHING) /* as an earlier guard left it */
		cut();
	if (page->state == CUT)
		confirm();
	else if (page->state == LATCHED)
		tell(SHORT, 0, 0);
	while (!xflt.error) {
		if (page->state == LATCHED) {
			take_an_order(-1);
		} else if (wait_for(&xflt, true, fds[LINK])) {
			judge_and_report();
			poll_until_quiet();
		} else {
			take_an_order(0);
		}
	}
	cut_and_leave(0);
}

/* --- Starting --- */

static _Noreturn void give_up(const char *why)
{
	fprintf(stderr, "backlightd-guard: %s\n", why);
	exit(1);
}

/* Takes what systemd passes: a new connection, or what an earlier guard stored. */
static void inherit_descriptors(char *names)
{
	int fd = FIRST_PASSED_FD, connection = -1;

	for (char *name = strtok(names, ":"); name; name = strtok(NULL, ":"), fd++) {
		if (!strcmp(name, "connection"))
			connection = fd;
		for (int i = 0; i < DESCRIPTORS; i++)
			if (!strcmp(name, NAMES[i]))
				fds[i] = fd;
	}
	if (fds[LINK] < 0)
		fds[LINK] = connection;
}

union rights {
	struct cmsghdr header;
	char space[CMSG_SPACE((DESCRIPTORS - PAGE) * sizeof(int))];
};

static void receive_descriptors(void)
{
	union rights rights = { 0 };
	char byte;
	struct iovec data = { &byte, 1 };
	struct msghdr message = {
		.msg_iov = &data,
		.msg_iovlen = 1,
		.msg_control = &rights,
		.msg_controllen = CMSG_LEN((DESCRIPTORS - PAGE) * sizeof(int)),
	};

	if (recvmsg(fds[LINK], &message, 0) < 1 || rights.header.cmsg_type != SCM_RIGHTS)
		give_up("got no lines to guard; this program is for backlightd to start");
	memcpy(&fds[PAGE], CMSG_DATA(&rights.header), rights.header.cmsg_len - CMSG_LEN(0));
}

/* Puts one descriptor into systemd's store, as sd_pid_notify_with_fds() does. */
static void store(const char *manager, enum descriptor which)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	size_t length = strnlen(manager, sizeof(address.sun_path));
	union rights rights = { 0 };
	char text[64];
	struct iovec data = { text, sprintf(text, "FDSTORE=1\nFDPOLL=0\nFDNAME=%s", NAMES[which]) };
	struct msghdr message = {
		.msg_name = &address,
		.msg_namelen = offsetof(struct sockaddr_un, sun_path) + length,
		.msg_iov = &data,
		.msg_iovlen = 1,
		.msg_control = &rights,
		.msg_controllen = CMSG_SPACE(sizeof(int)),
	};
	int fd = socket(AF_UNIX, SOCK_DGRAM, 0);

	memcpy(address.sun_path, manager, length);
	if (*manager == '@')
		address.sun_path[0] = 0;
	rights.header.cmsg_level = SOL_SOCKET;
	rights.header.cmsg_type = SCM_RIGHTS;
	rights.header.cmsg_len = CMSG_LEN(sizeof(int));
	memcpy(CMSG_DATA(&rights.header), &fds[which], sizeof(int));
	if (sendmsg(fd, &message, 0) < 0)
		give_up("cannot store its lines with systemd; run backlightd install");
	close(fd);
}

/* Leaves the daemon no child to wait for. */
static void detach(void)
{
	pid_t child = fork();

	if (child < 0)
		give_up("cannot fork; free some memory");
	if (child)
		_exit(0);
}

static void become_realtime(void)
{
	mlockall(MCL_CURRENT);
	is_realtime = take_realtime_priority(PRIORITY);
}

int main(void)
{
	static const int stops[] = { SIGTERM, SIGINT, SIGHUP, SIGPIPE, SIGUSR2 };
	char *names = getenv("LISTEN_FDNAMES"), *manager = getenv("NOTIFY_SOCKET");

	if (names)
		inherit_descriptors(names);
	else
		fds[LINK] = STDIN_FILENO;
	if (fds[PAGE] < 0) {
		receive_descriptors();
		if (!names)
			detach();
		/* The page goes last, as it tells the next guard that the rest is there. */
		for (int i = 0; manager && i < DESCRIPTORS; i++)
			if (i != PAGE && fds[i] >= 0)
				store(manager, i);
		if (manager)
			store(manager, PAGE);
	}
	page = mmap(NULL, sizeof(*page), PROT_READ | PROT_WRITE, MAP_SHARED, fds[PAGE], 0);
	if (page == MAP_FAILED || page->outputs > MOST_OUTPUTS)
		give_up("cannot use its state page; reinstall backlightd");
	/* Two guards would turn each other's interrupt off. */
	if (!lock(page->line_lock, F_SETLK, F_WRLCK))
		give_up("another guard has this line and does not answer; end that process");
	for (size_t i = 0; i < sizeof(stops) / sizeof(*stops); i++)
		signal(stops[i], cut_and_leave);
	xflt = (struct sense){ .fd = fds[LINE], .flags = page->line_flags, .seed = now() };
	become_realtime();
	keep_watch();
}
