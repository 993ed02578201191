/*
 * backlightd-guard: turns off a TLC5960's LED supply when one of the chip's external FETs shorts.
 *
 * The problem. A shorted FET passes unlimited current, and the chip cannot stop it. The chip only
 * reports it, by holding its fault output XFLT low. (Thermal shutdown looks the same. The other
 * faults make XFLT toggle at about 80 kHz; see Table 2 of the datasheet.) The supply must be cut at
 * once, even if the daemon is busy, stopped or restarting. So the guard is a separate real-time
 * process, one for each chip. It needs only the C library, and opens no file or device. To "cut" is
 * to turn the guard's outputs off: first the supply, then EN.
 *
 * guard.py is the daemon's side. docs/faults.md gives the reasons for the timing.
 *
 * Start. The guard begins with one socket, its "link" to the daemon. The first message carries its
 * other file descriptors: the state page (a small file that it maps into memory), the lock file,
 * the XFLT line, and up to two outputs. After that the daemon sends commands, and the guard sends
 * replies and notifications; see enum kind.
 *
 * States. The state is kept in the page.
 *
 *   State     Event                               Action                    Next state
 *   WATCHING  XFLT is low for 0.5 ms              cut (the "early cut")     CUT
 *   CUT       XFLT rises within 5 ms more         send GLITCH, end the cut  WATCHING
 *   CUT       XFLT stays low for those 5 ms       send SHORT                LATCHED
 *   WATCHING  the same 5.5 ms, with no early cut  cut, send SHORT           LATCHED
 *   LATCHED   the command REARM                   end the cut               WATCHING
 *
 * There is no early cut if the guard has no outputs, if the daemon has forbidden it (a chip without
 * EN could not be restarted after a needless cut), or for 10 s after a glitch (so that noise cannot
 * make the panel blink). Ending a cut turns nothing on. It only allows the daemon to do so.
 *
 * Invariant: a write that was already on its way cannot undo a cut. The daemon never turns a
 * guarded output on by itself, but asks a guard to. Cascaded chips share a supply, so several
 * guards may have the same output. Each GPIO line therefore has one byte in the lock file. A guard
 * holds a read lock on an output's byte for as long as its cut lasts, and needs the write lock to
 * turn that output on. The daemon never takes these locks, so a stopped daemon cannot delay a cut.
 *
 * When the daemon ends. systemd holds the daemon's end of the link open from one daemon process to
 * the next. End of file on the link therefore means that no daemon will follow, and the guard cuts
 * and exits. It does the same on a signal to stop, and when it cannot read a line. Only the command
 * QUIT makes a running guard exit without a cut.
 *
 * When the guard is killed. systemd also holds the guard's descriptors, and starts a new guard at
 * once, which continues from the state in the page. Without systemd the daemon sees end of file,
 * turns the chip off and starts another guard.
 *
 * Upgrades. A running guard is not replaced by an upgrade, so a new daemon may meet an old guard.
 * If you change struct page or the messages, change GUARD in service/keeper.py too.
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

/* XFLT must be low for this long before an early cut. */
#define EARLY_CUT_AFTER (500 * US)
/* After a glitch there is no early cut for this long. */
#define GLITCH_HOLDOFF (10 * 1000 * 1000 * US)
/*
 * A toggling XFLT is too fast for interrupts. It is polled at this interval instead, until
 * QUIET_POLLS polls in a row have found it high.
 */
#define POLL_EVERY_MS 3
#define QUIET_POLLS 3
#define LONGEST_PERIOD (17 * US) /* of XFLT, at 60 kHz */
#define MAX_OUTPUTS 2
/* Lower than the EasyScale writer's priority, or each poll of XFLT could spoil a frame. */
#define PRIORITY 59
#define FIRST_PASSED_FD 3 /* systemd's SD_LISTEN_FDS_START */

enum state { WATCHING, CUT, LATCHED };

/* The state page. Keep it in step with PAGE in service/guard_process.py. */
struct page {
	uint8_t state;
	uint8_t may_cut_early; /* the guard may cut before a short is confirmed */
	uint8_t report_activity; /* send ACTIVE when XFLT is next seen low */
	uint8_t outputs; /* how many there are */
	uint32_t line_flags; /* XFLT's polarity and bias */
	uint32_t line_lock, output_locks[MAX_OUTPUTS]; /* offsets in the lock file */
};

/* The kinds of message on the link. Keep them in step with guard.py. */
enum kind {
	/* Commands from the daemon. Each but QUIT gets the reply DONE. */
	HELLO = 'h', /* Check the lines, and repeat SHORT if latched. EPERM: not real-time. */
	/* Turn on output number `value`. ECANCELED: it is cut. */
	TURN_ON = 'o',
	/* The same, but this guard's own latch does not refuse it. */
	TURN_ON_LATCHED = 'O',
	REARM = 'r', /* Clear the latch, and check XFLT before replying. */
	ALLOW_EARLY_CUT = 'e', /* Set may_cut_early to `value`. */
	REPORT_ACTIVITY = '?', /* Request one ACTIVE. */
	QUIT = 'q', /* Exit, and leave the outputs as they are. */
	/* To the daemon. */
	DONE = 'd', /* It has the command's serial, and `value` is an errno or 0. */
	ACTIVE = 'a', /* XFLT was seen low, so the chip may be showing a fault code. */
	GLITCH = 'g', /* The outputs were cut, but XFLT rose again. */
	SHORT = 'x', /* A short is confirmed and latched. */
};

struct message {
	uint8_t kind, value;
	uint16_t unused;
	uint32_t serial;
};

/* Indexes into fds[]. LINE is XFLT, and OUTPUT is the first of the outputs. */
enum descriptor { LINK, PAGE, LOCKS, LINE, OUTPUT, DESCRIPTORS = OUTPUT + MAX_OUTPUTS };

/* The descriptors' names in systemd's file descriptor store. */
static const char *const NAMES[DESCRIPTORS] = { "link", "page", "locks", "line", "out0", "out1" };

static int fds[DESCRIPTORS] = { -1, -1, -1, -1, -1, -1 };
static volatile struct page *page;
static struct sense xflt;
static bool is_realtime;
static ns no_early_cut_until;

/* --- The outputs --- */

/* Returns 0 or an errno. */
static int set(int output, bool active)
{
	struct gpio_v2_line_values values = { .bits = active, .mask = 1 };

	return ioctl(fds[OUTPUT + output], GPIO_V2_LINE_SET_VALUES_IOCTL, &values) ? errno : 0;
}

/* Locks or unlocks one byte of the lock file. Returns true on success. */
static bool lock(uint32_t offset, int command, short type)
{
	struct flock byte = { .l_type = type, .l_whence = SEEK_SET, .l_start = offset, .l_len = 1 };

	return !fcntl(fds[LOCKS], command, &byte);
}

/*
 * Turns every output off, and holds it off with a read lock. A failed write is not retried here,
 * because the daemon turns the outputs off again when it is notified of the cut.
 */
static void cut(void)
{
	for (int i = 0; i < page->outputs; i++) {
		lock(page->output_locks[i], F_SETLKW, F_RDLCK);
		set(i, false);
	}
}

/* Allows the outputs to be turned on again. They stay off until the daemon asks. */
static void end_the_cut(void)
{
	page->state = WATCHING;
	for (int i = 0; i < page->outputs; i++)
		lock(page->output_locks[i], F_SETLK, F_UNLCK);
}

/* Turns an output on, unless it is cut. Returns 0 or an errno. */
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

/* Exits. The link closes last, so that the lines are free when the daemon sees end of file. */
static _Noreturn void close_and_exit(void)
{
	for (int i = DESCRIPTORS - 1; i >= 0; i--)
		close(fds[i]);
	_exit(0);
}

/* This is also the handler of the signals that stop the guard. */
static _Noreturn void cut_and_exit(int signal_number)
{
	(void)signal_number;
	cut();
	close_and_exit();
}

/* --- The link --- */

/* Never blocks, so a daemon that does not read cannot delay the guard. */
static void send_message(enum kind kind, int value, uint32_t serial)
{
	struct message message = { .kind = kind, .value = value, .serial = serial };

	send(fds[LINK], &message, sizeof(message), MSG_DONTWAIT | MSG_NOSIGNAL);
}

static int hello(void)
{
	int error = 0;

	for (int i = LINE; i < OUTPUT + page->outputs; i++)
		read_line(fds[i], &error);
	if (error)
		cut_and_exit(0);
	if (page->state == LATCHED)
		send_message(SHORT, 0, 0);
	return is_realtime ? 0 : EPERM;
}

static void check_xflt(void);

/* Returns the value for the reply: 0 or an errno. */
static int run_command(struct message request)
{
	switch (request.kind) {
	case HELLO:
		return hello();
	case TURN_ON:
	case TURN_ON_LATCHED:
		return turn_on(request.value, request.kind == TURN_ON_LATCHED);
	case REARM:
		end_the_cut();
		no_early_cut_until = 0;
		check_xflt();
		return 0;
	case ALLOW_EARLY_CUT:
		page->may_cut_early = request.value;
		return 0;
	case REPORT_ACTIVITY:
		page->report_activity = true;
		return 0;
	case QUIT:
		close_and_exit();
	}
	return EINVAL;
}

/* Waits that long for one command (-1 is for ever), runs it and replies. */
static void serve_command(int within_ms)
{
	struct pollfd link = { fds[LINK], POLLIN, 0 };
	struct message request;

	if (poll(&link, 1, within_ms) < 1)
		return;
	if (recv(link.fd, &request, sizeof(request), 0) != sizeof(request))
		cut_and_exit(0);
	send_message(DONE, run_command(request), request.serial);
}

/* --- XFLT --- */

/* Decides between a short and a glitch, for a line that has been low for a while. */
static void confirm(void)
{
	if (stays_active(&xflt)) {
		page->state = LATCHED;
		cut();
		send_message(SHORT, 0, 0);
		return;
	}
	no_early_cut_until = now() + GLITCH_HOLDOFF;
	if (page->state == CUT) {
		send_message(GLITCH, 0, 0);
		end_the_cut();
	}
}

/* If XFLT is steadily low, makes the early cut where allowed, and then confirms the short. */
static void check_xflt(void)
{
	if (is_steady(&xflt, EARLY_CUT_AFTER)) {
		if (page->outputs && page->may_cut_early && now() >= no_early_cut_until) {
			page->state = CUT;
			cut();
		}
		confirm();
	}
}

static void check_and_report(void)
{
	check_xflt();
	if (page->report_activity && page->state == WATCHING) {
		send_message(ACTIVE, 0, 0);
		page->report_activity = false;
	}
}

static bool is_watching(void)
{
	return page->state == WATCHING && !xflt.error;
}

/* Spins for one period of XFLT's wave, so that a toggling line is seen low whatever its phase. */
static bool goes_low_within_a_period(void)
{
	ns until = now() + LONGEST_PERIOD;

	do {
		if (read_line(xflt.fd, &xflt.error))
			return true;
	} while (now() < until);
	return false;
}

/* Polls a toggling XFLT, and serves the daemon's commands between the polls. */
static void poll_until_quiet(void)
{
	for (int quiet = 0; quiet < QUIET_POLLS && is_watching();) {
		serve_command(POLL_EVERY_MS);
		quiet = is_watching() && goes_low_within_a_period() ? 0 : quiet + 1;
		if (!quiet)
			check_and_report();
	}
}

/* The main loop. While XFLT is high, it sleeps until an edge or a command arrives. */
static _Noreturn void watch_forever(void)
{
	if (page->state != WATCHING) /* the previous guard ended during a cut */
		cut();
	if (page->state == CUT)
		confirm();
	else if (page->state == LATCHED)
		send_message(SHORT, 0, 0);
	while (!xflt.error) {
		if (page->state == LATCHED) {
			serve_command(-1);
		} else if (wait_for(&xflt, true, fds[LINK])) {
			check_and_report();
			poll_until_quiet();
		} else {
			serve_command(0);
		}
	}
	cut_and_exit(0);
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

/* An aligned buffer for the descriptors in an SCM_RIGHTS message. */
union rights {
	struct cmsghdr header;
	char space[CMSG_SPACE((DESCRIPTORS - PAGE) * sizeof(int))];
};

/* Receives the daemon's first message, which carries every descriptor from PAGE on. */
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

/* Forks and ends the parent, so that a daemon that ran this program has no child to wait for. */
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
	sigset_t none;

	if (names)
		inherit_descriptors(names);
	else
		fds[LINK] = STDIN_FILENO;
	if (fds[PAGE] < 0) {
		receive_descriptors();
		if (!names)
			detach();
		/* The page is stored last. A guard that inherits it has the rest too. */
		for (int i = 0; manager && i < DESCRIPTORS; i++)
			if (i != PAGE && fds[i] >= 0)
				store(manager, i);
		if (manager)
			store(manager, PAGE);
	}
	page = mmap(NULL, sizeof(*page), PROT_READ | PROT_WRITE, MAP_SHARED, fds[PAGE], 0);
	if (page == MAP_FAILED || page->outputs > MAX_OUTPUTS)
		give_up("cannot use its state page; reinstall backlightd");
	/* Allow one guard for each XFLT line. Two would disable each other's interrupt. */
	if (!lock(page->line_lock, F_SETLK, F_WRLCK))
		give_up("another guard has this line and does not answer; end that process");
	for (size_t i = 0; i < sizeof(stops) / sizeof(*stops); i++)
		signal(stops[i], cut_and_exit);
	/* A daemon that runs this program itself passes on its blocked signals. */
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	xflt = (struct sense){ .fd = fds[LINE], .flags = page->line_flags, .seed = now() };
	become_realtime();
	watch_forever();
}
