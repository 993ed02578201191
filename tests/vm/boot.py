#!/usr/bin/env python3
"""Run a command on a real Linux kernel that has GPIO, PWM and UART pins. See docs/testing.md."""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
PASSED_ON = ("HOME", "PYTHONPATH", "PYTEST_ADDOPTS", "WALK_STEPS", "WALK_SEED", "SOAK_DAYS")
NINE_P = "-t 9p -o trans=virtio,version=9p2000.L,msize=262144"

# The guest sees the host's files read-only under a throw-away overlay, and none of its units.
INIT = f"""#!/busybox sh
b=/busybox
$b mkdir -p /host /scratch /new
$b mount {NINE_P},ro,cache=loose host /host
$b mount -t tmpfs scratch /scratch && $b mkdir /scratch/up /scratch/work
$b mount -t overlay -o lowerdir=/host,upperdir=/scratch/up,workdir=/scratch/work root /new
for d in /run /etc/systemd/system; do $b mount -t tmpfs -o mode=755 tmpfs /new$d; done
$b mkdir /new/rig && $b mount {NINE_P} job /new/rig
$b mount -t devtmpfs dev /new/dev
$b mount -t proc proc /new/proc
$b mount -t sysfs sys /new/sys
$b mount -t debugfs debug /new/sys/kernel/debug
$b mount -t configfs config /new/sys/kernel/config
$b mkdir /new/dev/pts /new/dev/shm
$b mount -t devpts pts /new/dev/pts
$b mount -t tmpfs shm /new/dev/shm
$b cp /busybox /new/run/busybox
exec $b switch_root /new /bin/sh /rig/boot
"""

BOOT_PLAIN = "ln -s /proc/self/fd /dev/fd; exec /bin/sh /rig/job\n"

BOOT_SYSTEMD = """rm -f /.dockerenv /usr/sbin/policy-rc.d
echo 0123456789abcdef0123456789abcdef > /etc/machine-id
cd /etc/systemd/system
for unit in tmpfiles-setup tmpfiles-clean journal-catalog-update firstboot update-done; do
    ln -s /dev/null systemd-$unit.service
done
ln -s /dev/null ldconfig.service
units=/lib/systemd/system
[ -e $units/dbus.service ] || ln -s $units/dbus-broker.service dbus.service
cat > rig.service <<UNIT
[Unit]
DefaultDependencies=no
Wants=basic.target dbus.service systemd-logind.service
After=basic.target dbus.service systemd-logind.service systemd-udev-trigger.service
[Service]
ExecStart=/bin/sh /rig/job
UNIT
cd /
[ ! -e /rig/read-only ] || /run/busybox mount -o remount,ro /
exec /lib/systemd/systemd --unit=rig.service --show-status=no
"""


def write_job(job: Path, args: argparse.Namespace) -> None:
    kept = {k: os.environ[k] for k in PASSED_ON if k in os.environ}
    kept |= {"KERNEL_TREE": f"{args.kernel}/build"}
    kept |= {"LANG": "C.UTF-8", "PATH": "/usr/local/bin:/usr/sbin:/usr/bin"}
    kept |= {"TMPDIR": "/dev/shm"} if args.read_only else {}
    env = [f"{k}={v}" for k, v in kept.items()]
    (job / "job").write_text(
        f"cd {shlex.quote(args.directory)}\n"
        f"{shlex.join(['env', *env, *args.command])} >> /rig/output 2>&1 < /dev/null\n"
        "echo $? > /rig/status; /run/busybox poweroff -f\n"
    )
    before = shlex.join(["env", *env, "sh", "-c", args.before])
    (job / "boot").write_text(
        f"cd {shlex.quote(args.directory)} && {before} > /rig/output 2>&1; cd /\n"
        + (BOOT_SYSTEMD if args.systemd else BOOT_PLAIN)
    )
    (job / "output").touch()
    if args.read_only:
        (job / "read-only").touch()
    (job / "init").write_text(INIT)
    (job / "init").chmod(0o755)
    shutil.copy("/bin/busybox", job)
    subprocess.run(
        "printf 'init\\nbusybox\\n' | cpio --quiet -oH newc > initrd",
        shell=True,
        cwd=job,
        check=True,
    )


def run(args: argparse.Namespace) -> int:
    args.kernel = subprocess.check_output([HERE / "build-kernel"], text=True).strip()
    with tempfile.TemporaryDirectory() as name:
        job = Path(name)
        write_job(job, args)
        if args.cpus > 1:  # each on a thread of its own, which rules out counting instructions
            processors, clock = ["-accel", "tcg,thread=multi", "-smp", str(args.cpus)], ""
        else:
            processors = ["-accel", "tcg", "-icount", f"shift={args.shift}"]
            clock = "tsc_early_khz=1000000"
        qemu = subprocess.Popen(
            [
                "qemu-system-x86_64",
                "-nodefaults",
                "-display",
                "none",
                "-no-reboot",
                "-m",
                "2048",
                "-cpu",
                "Westmere",
                *processors,
                "-kernel",
                f"{args.kernel}/bzImage",
                "-initrd",
                job / "initrd",
                "-serial",
                f"file:{job}/console",
                "-append",
                # With no random addresses, QEMU translates a library only once.
                f"console=ttyS0 quiet norandmaps panic=-1 tsc=reliable {clock}",
                "-virtfs",
                f"local,path={args.root},mount_tag=host,security_model=none,readonly=on,"
                "multidevs=remap",
                "-device",
                "pci-ohci",
                "-chardev",
                "null,id=adapter",
                "-device",
                "usb-serial,chardev=adapter,always-plugged=on",
                "-virtfs",
                f"local,path={job},mount_tag=job,security_model=none",
            ],
            stdin=subprocess.DEVNULL,
        )
        deadline = time.monotonic() + args.timeout
        try:
            with open(job / "output", "rb") as output:
                while True:
                    done = qemu.poll() is not None or time.monotonic() > deadline
                    sys.stdout.buffer.write(output.read())
                    sys.stdout.flush()
                    if done:
                        break
                    time.sleep(0.2)
        finally:
            qemu.kill()
            qemu.wait()
        if (job / "status").exists():
            return int((job / "status").read_text())
        print((job / "console").read_text(errors="replace")[-3000:], file=sys.stderr)
        print("The guest crashed or ran out of time; its console is above", file=sys.stderr)
        return 124


def main() -> int:
    p = argparse.ArgumentParser(description=__doc__)
    p.add_argument(
        "--systemd", action="store_true", help="boot systemd, udev, logind and the system bus first"
    )
    p.add_argument(
        "--shift", type=int, default=0, help="an instruction takes 2**SHIFT ns (default 0)"
    )
    p.add_argument("--cpus", type=int, default=1, help="up to 4; only one keeps exact time")
    p.add_argument("--before", default=":", help="a shell command to run before systemd starts")
    p.add_argument("--read-only", action="store_true", help="systemd finds / read-only")
    p.add_argument("--root", default="/", help="the folder that the guest sees as /")
    p.add_argument("--directory", default=os.getcwd(), help="where in it to run the command")
    p.add_argument("--timeout", type=float, default=3600, help="host seconds")
    p.add_argument("command", nargs="+")
    return run(p.parse_args())


if __name__ == "__main__":
    sys.exit(main())
