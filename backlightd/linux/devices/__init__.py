"""Devices in sysfs: PWM, kernel backlights, LEDs, sensors, batteries and display connectors."""
