"""Devices that the kernel offers in /sys/class: PWM, backlights, LEDs, sensors and displays."""
