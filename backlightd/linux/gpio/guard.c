/*
 * backlightd-guard: turns off a TLC5960's LED supply when one of the chip's external FETs shorts.
 *
 * The problem. A shorted FET passes unlimited current, and the chip cannot stop it. The chip only
 * reports it, by holding its fault output XFLT low. (Thermal shutdown looks the same. The other
 * faults make XFLT toggle at about 80 kHz; see Table 2 of the datasheet.) The supply must be cut at
 * once, even if the daemon is busy, stopped or restarting. So the guard is a separate real-time
 * process, one for each XFLT. It needs only the C library, and opens no file or device. It holds no
 * pin but XFLT and the supply's switch, so no failure of the chip's other pins can affect it.
 *
 * guard.py is the daemon's side. docs/faults.md gives the reasons for the timing.
 *
 * Start. The guard begins with one socket, its "link" to the daemon. The first message carries its
 * other file descriptors: the state page (a small file that it maps into memory), the lock file,
 * the XFLT line and, if the supply has a switch, that line and a link to the standby. After that
 * the daemon sends commands, and the guard sends replies and notifications; see enum kind.
 *
 * States. The state is kept in the page.
 *
 *   State     Event                               Action                    Next state
 *   WATCHING  XFLT is low for 0.5 ms              cut (the "early cut")     CUT
 *   CUT       XFLT rises within 5 ms more         send GLITCH, end the cut  WATCHING
 *   CUT       XFLT stays low for those 5 ms       send SHORT                LATCHED
 *   WATCHING  the same 5.5 ms, with no early cut  cut, send SHORT           LATCHED
 *   WATCHING  the sixth low of 0.5 ms in a row    cut, send SHORT           LATCHED
 *   LATCHED   the command REARM                   end the cut               WATCHING
 *
 * Lows are "in a row" if each comes within 10 s of the last. Only the first of a row gets an early
 * cut, so that noise cannot make the panel blink. There is none either if the daemon has forbidden
 * it (a chip without EN could not be restarted after a needless cut). Ending a cut turns nothing
 * on. It only allows the daemon to do so.
 *
 * Invariant: a write that was already on its way cannot undo a cut. The daemon never turns a
 * guarded supply on by itself, but asks a guard to. Cascaded chips share a supply, so it may have
 * several guards. Each GPIO line therefore has one byte in the lock file. A guard holds a read lock
 * on the supply's byte for as long as its cut lasts, and needs the write lock to turn the supply
 * on. The daemon never takes these locks, so a stopped daemon cannot delay a cut.
 *
 * When the daemon ends. systemd holds the daemon's end of the link open from one daemon process to
 * the next. End of file on the link therefore means that no daemon will follow, and the guard cuts
 * and exits. It does the same on a signal to stop, and when it cannot read a line. Only the command
 * QUIT makes a running guard exit without a cut.
 *
 * When the guard is killed. systemd also holds the guard's descriptors, and starts a new guard at
 * once, which continues from the state in the page. If that fails, systemd closes the descriptors.
 * Something must then cut the supply, and there may be no daemon. That is the job of the "standby",
 * a second process of this program, which sleeps until it sees end of file on its link to the
 * guard. Without systemd, that happens as soon as the guard is killed.
 *
 * Upgrades. A running guard is not replaced by an upgrade, so a new daemon may meet an old guard,
 * and a new guard may inherit an old one's descriptors. So only ever add to struct page, to the
 * messages and to NAMES.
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
 * So many lows, each within GLITCH_HOLDOFF of the last, are a short. A converter in hiccup mode
 * feeds a short in pulses, each of which is too brief to confirm.
 */
#define LOWS_OF_A_SHORT 6
/*
 * A toggling XFLT is too fast for interrupts. It is polled at this interval instead, until
 * QUIET_POLLS polls in a row have found it high. A line that has no interrupt is always polled. The
 * interval and EARLY_CUT_AFTER together must stay under 2 ms.
 */
#define POLL_EVERY_MS 1
#define QUIET_POLLS 9
#define LONGEST_PERIOD (17 * US) /* of XFLT, at 60 kHz */
#define STANDBY_EXITS_WITHIN_MS 1000
/* Lower than the EasyScale writer's priority, or each poll of XFLT could spoil a frame. */
#define PRIORITY 59
#define FIRST_PASSED_FD 3 /* systemd's SD_LISTEN_FDS_START */

enum state { WATCHING, CUT, LATCHED };

/* The state page. Keep it in step with PAGE in service/guard_process.py. */
struct page {
	uint8_t state;
	uint8_t may_cut_early; /* the guard may cut before a short is confirmed */
	uint8_t report_activity; /* send ACTIVE when XFLT is next seen low */
	uint8_t has_supply;
	uint32_t line_flags; /* XFLT's polarity and bias */
	uint32_t line_lock, supply_lock; /* offsets in the lock file */
};

/* The kinds of message on the link. Keep them in step with guard.py. */
enum kind {
	/* Commands from the daemon. Each but QUIT gets the reply DONE. */
	HELLO = 'h', /* Check the lines, and repeat SHORT if latched. EPERM: not real-time. */
	TURN_ON = 'o', /* Turn the supply on. ECANCELED: it is cut. */
	REARM = 'r', /* Clear the latch, and check XFLT before replying. */
	ALLOW_EARLY_CUT = 'e', /* Set may_cut_early to `value`. */
	CONFIGURE = 'c', /* Set XFLT's polarity and bias to `flags`. */
	REPORT_ACTIVITY = '?', /* Request one ACTIVE. */
	QUIT = 'q', /* Exit, and leave the supply as it is. */
	/* To the daemon. */
	DONE = 'd', /* It has the command's serial, and `value` is an errno or 0. */
	ACTIVE = 'a', /* XFLT was seen low, so the chip may be showing a fault code. */
	GLITCH = 'g', /* The supply was cut, but XFLT rose again. */
	SHORT = 'x', /* A short is confirmed and latched. */
};

struct message {
	uint8_t kind, value;
	uint16_t flags;
	uint32_t serial;
};

/* Indexes into fds[]. LINE is XFLT. A standby has only SUPPLY, and a LINK to its guard. */
enum descriptor { LINK, PAGE, LOCKS, LINE, SUPPLY, STANDBY, DESCRIPTORS };

/* The byte of the first message, which says what the process is to be. */
enum role { AS_GUARD = 's', AS_STANDBY = 'b' };

/* The descriptors' names in systemd's file descriptor store. */
static const char *const NAMES[DESCRIPTORS] = {
	"link", "page", "locks", "line", "out0", "standby",
};

static int fds[DESCRIPTORS] = { -1, -1, -1, -1, -1, -1 };
static volatile struct page *page;
static struct sense xflt;
static bool is_realtime;
static ns no_early_cut_until;
static int lows_in_a_row;

/* --- The supply --- */

/*
 * Sets the supply's switch, and notes its state in the descriptor's status flags, as switch_line()
 * in service/keeper.py does. Returns 0 or an errno.
 */
static int set(bool on)
{
	struct gpio_v2_line_values values = { .bits = on, .mask = 1 };

	fcntl(fds[SUPPLY], F_SETFL, 0);
	if (ioctl(fds[SUPPLY], GPIO_V2_LINE_SET_VALUES_IOCTL, &values))
		return errno;
	fcntl(fds[SUPPLY], F_SETFL, on ? O_APPEND : O_NONBLOCK);
	return 0;
}

/* Locks or unlocks one byte of the lock file. Returns true on success. */
static bool lock(uint32_t offset, int command, short type)
{
	struct flock byte = { .l_type = type, .l_whence = SEEK_SET, .l_start = offset, .l_len = 1 };

	return !fcntl(fds[LOCKS], command, &byte);
}

/*
 * Turns the supply off, and holds it off with a read lock. A failed write is not retried here,
 * because the daemon turns the supply off again when it is notified of the cut.
 */
static void cut(void)
{
	if (page->has_supply) {
		lock(page->supply_lock, F_SETLKW, F_RDLCK);
		set(false);
	}
}

/* Allows the supply to be turned on again. It stays off until the daemon asks. */
static void end_the_cut(void)
{
	page->state = WATCHING;
	if (page->has_supply)
		lock(page->supply_lock, F_SETLK, F_UNLCK);
}

/* Turns the supply on, unless it is cut. Returns 0 or an errno. */
static int turn_on(void)
{
	int error;

	if (page->state == LATCHED || !lock(page->supply_lock, F_SETLK, F_WRLCK))
		return ECANCELED;
	error = set(true);
	lock(page->supply_lock, F_SETLK, F_UNLCK);
	return error;
}

/*
 * Ends the standby, and exits. The link closes last, so that the lines are free when the daemon
 * sees end of file.
 */
static _Noreturn void close_and_exit(void)
{
	struct pollfd hang_up = { fds[STANDBY], 0, 0 };

	if (send(hang_up.fd, &(char){ QUIT }, 1, MSG_DONTWAIT | MSG_NOSIGNAL) > 0)
		poll(&hang_up, 1, STANDBY_EXITS_WITHIN_MS);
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

	read_line(fds[LINE], &error);
	if (page->has_supply)
		read_line(fds[SUPPLY], &error);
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
		return turn_on();
	case REARM:
		end_the_cut();
		no_early_cut_until = 0;
		check_xflt();
		return 0;
	case ALLOW_EARLY_CUT:
		page->may_cut_early = request.value;
		return 0;
	case CONFIGURE:
		if (request.flags != xflt.flags) {
			xflt.flags = page->line_flags = request.flags;
			configure(&xflt);
		}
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
	if (lows_in_a_row >= LOWS_OF_A_SHORT || stays_active(&xflt)) {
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
		lows_in_a_row = now() < no_early_cut_until ? lows_in_a_row + 1 : 1;
		if (page->has_supply && page->may_cut_early && lows_in_a_row == 1) {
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
		} else if (wait_for(&xflt, true, fds[LINK], POLL_EVERY_MS)) {
			check_and_report();
			poll_until_quiet();
		} else {
			serve_command(0);
		}
	}
	cut_and_exit(0);
}

/* The whole work of a standby. The only message that it gets is its guard's QUIT. */
static _Noreturn void stand_by(void)
{
	char byte = DONE;

	mlockall(MCL_CURRENT);
	send(fds[LINK], &byte, 1, MSG_DONTWAIT | MSG_NOSIGNAL); /* the daemon waits for this */
	if (recv(fds[LINK], &byte, 1, 0) < 1)
		set(false);
	close_and_exit();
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

/* Receives the daemon's first message, which carries the role and the other descriptors. */
static void receive_descriptors(void)
{
	union rights rights = { 0 };
	char role;
	struct iovec data = { &role, 1 };
	struct msghdr message = {
		.msg_iov = &data,
		.msg_iovlen = 1,
		.msg_control = &rights,
		.msg_controllen = CMSG_LEN((DESCRIPTORS - PAGE) * sizeof(int)),
	};

	if (recvmsg(fds[LINK], &message, 0) < 1 || rights.header.cmsg_type != SCM_RIGHTS)
		give_up("got no lines to guard; this program is for backlightd to start");
	if (role == AS_STANDBY)
		memcpy(&fds[SUPPLY], CMSG_DATA(&rights.header), sizeof(int));
	else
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
	if (fds[PAGE] < 0 && fds[SUPPLY] < 0) {
		receive_descriptors();
		if (!names)
			detach();
		/* The page is stored last. A guard that inherits it has the rest too. */
		for (int i = 0; manager && i < DESCRIPTORS; i++)
			if (i != PAGE && fds[i] >= 0)
				store(manager, i);
		if (manager && fds[PAGE] >= 0)
			store(manager, PAGE);
	}
	if (fds[PAGE] < 0)
		stand_by();
	page = mmap(NULL, sizeof(*page), PROT_READ | PROT_WRITE, MAP_SHARED, fds[PAGE], 0);
	if (page == MAP_FAILED)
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
