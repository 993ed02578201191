# The system's Python, because a service cannot run one that lives in a home folder.
PYTHON ?= /usr/bin/python3
PREFIX ?= /opt/backlightd
BIN := .venv/bin
NEED := tools/need-packages
BUILD_PACKAGES := python3 python3-venv python3-dev gcc libc6-dev
ARCHITECTURES ?= arm64 armhf amd64
SYSTEMD_PACKAGES := libsystemd-dev pkg-config
TEST_PACKAGES := dbus-daemon dbus-bin systemd libglib2.0-bin git sigrok-cli groff-base ngspice \
	tzdata mosquitto openssl libglib2.0-dev-bin libsystemd-dev
# CI runs every other file of tests/kernel, so a new file is in CI unless it is added here.
KERNEL_REST := $(patsubst %,tests/kernel/test_%.py,board boot clock desktop handheld history input \
	input_hub keys kiosk light_sensor mqtt musl pi_display pins selftest service setup)
# The kernel's builds choose their own jobs.
unexport MAKEFLAGS

.PHONY: demo test lint release-check test-oldest test-newest test-kernel test-kernel-laws \
	test-kernel-rest test-debian test-deb test-pi test-home-assistant test-desktop test-qt bench \
	drawings deb install uninstall vm build/vm build/oldest build/newest build/home-assistant \
	build/qt clean

demo: .venv/.ready
	@$(NEED) dbus-daemon
	@$(BIN)/backlightd demo

test: .venv/.test
	@$(NEED) $(TEST_PACKAGES)
	$(BIN)/pytest $(ARGS)

# Every suite that .ci/run leaves out.
release-check:
	$(MAKE) --keep-going test-oldest test-newest test-home-assistant test-qt test-deb test-pi \
		test-kernel-rest test-debian test-desktop

# The tests that lean on a library. Some boots of test-kernel use the same environment.
test-oldest: build/oldest
	@$(NEED) dbus-daemon tzdata mosquitto openssl
	build/oldest/bin/pytest tests/mqtt tests/rules/test_week_and_sun.py tests/rules/test_keys.py $(ARGS)

test-newest: build/newest
	@$(NEED) $(TEST_PACKAGES)
	build/newest/bin/pytest $(ARGS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-kernel: vm
	tests/vm/test $(ARGS)

test-kernel-laws: vm
	tests/vm/test $(addprefix --ignore=,$(KERNEL_REST)) $(ARGS)

test-kernel-rest: vm
	tests/vm/compile-module
	tests/vm/test $(KERNEL_REST) $(ARGS)

test-debian: vm deb
	tests/debian/test $(ARGS)

test-deb: deb
	@$(NEED) qemu-user-static dbus-daemon
	tests/debian/test-packages

test-pi:
	@$(NEED) qemu-system-arm device-tree-compiler cpio xz-utils
	tests/pi/test $(ARGS)

test-home-assistant: build/home-assistant
	@$(NEED) dbus-daemon mosquitto iproute2 tzdata
	tests/home_assistant/test $(ARGS)

test-qt: build/qt
	@$(NEED) dbus-daemon libegl1 libgl1 libglib2.0-bin libfontconfig1 libxkbcommon0 libdbus-1-3
	build/qt/bin/pytest tests/qt/test_settings_page.py $(ARGS)

test-desktop: vm
	tools/debian/build amd64
	tests/desktop/test $(ARGS)

bench: vm
	$(PYTHON) bench/run.py $(ARGS)

drawings: .venv/.draw
	$(BIN)/python tools/draw_circuits.py
	$(BIN)/python tools/draw_demo.py

deb:
	tools/debian/build $(ARCHITECTURES)

install:
	@[ "$$(id -u)" = 0 ] || { echo "Run this as: sudo make install" >&2; exit 1; }
	@$(NEED) $(BUILD_PACKAGES) $(SYSTEMD_PACKAGES) acl tzdata polkitd
	tools/build-environment "$(PYTHON)" "$(PREFIX)" systemd,sun,mqtt
	"$(PREFIX)/bin/backlightd" install

uninstall:
	"$(PREFIX)/bin/backlightd" uninstall
	@echo "The environment in $(PREFIX) can now be deleted."

vm: build/vm build/oldest
	@$(NEED) $$(grep -v '^#' tests/vm/packages)
	@tests/vm/build-kernel > /dev/null

# For the test kernel: backlightd installed as a user would have it.
build/vm:
	@$(NEED) $(BUILD_PACKAGES) $(SYSTEMD_PACKAGES)
	@tools/build-environment "$(PYTHON)" "$(CURDIR)/build/vm" systemd,test

# The same, with the oldest versions that pyproject.toml allows.
build/oldest:
	@$(NEED) $(BUILD_PACKAGES) $(SYSTEMD_PACKAGES)
	@tools/build-oldest "$(PYTHON)" "$(CURDIR)/build/oldest"

# On the newest Python that the project supports.
build/newest:
	@$(NEED) $(BUILD_PACKAGES)
	@python=$$(tools/python 3.15) && tools/build-environment "$$python" "$(CURDIR)/$@" test

# Compiling all of Home Assistant's files would take minutes, and the test loads few of them.
build/home-assistant:
	@$(NEED) $(BUILD_PACKAGES) g++
	@python=$$(tools/python 3.14) && \
		PIP_COMPILE=0 tools/build-environment "$$python" "$(CURDIR)/$@" mqtt,home-assistant

build/qt:
	@$(NEED) $(BUILD_PACKAGES)
	@tools/build-environment "$(PYTHON)" "$(CURDIR)/$@" qt

.venv/.ready: pyproject.toml setup.py $(shell find backlightd -name '*.[ch]')
	@$(NEED) $(BUILD_PACKAGES)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test .venv/.lint .venv/.draw: .venv/.%: .venv/.ready
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@

clean:
	rm -rf .venv build dist *.egg-info $$(find backlightd -name '*.so') backlightd/linux/backlightd-*
