"""The pins, sensors and services of a real Linux board. `sim` is the simulated counterpart.

Start with board.py, which implements `pins.Board` from the rest. pin.py has the base classes of all
real pins, sysfs.py reads files in /sys, and _descriptors.c makes descriptors that Python cannot.

  Folder      Holds
  devices/    Devices in sysfs: PWM, kernel backlights, LEDs, sensors, batteries and displays.
  easyscale/  The writers of TI's one-wire protocol, on a GPIO or a UART.
  events/     Notifications from the kernel: hotplug, file changes and clock changes.
  find/       The look-up of pins and devices by the names in the configuration.
  gpio/       GPIO outputs and inputs, and the guard that cuts the supply when a FET shorts.
  include/    The headers that the C files share.
  input/      Touchscreens, keys and lid switches in /dev/input.
  service/    systemd and /run: the hand-over to the next daemon, and turning pins off at a stop.

The build adds two C programs to this folder: backlightd-guard, from gpio/guard.c, and
backlightd-off, from service/off.c.
"""
