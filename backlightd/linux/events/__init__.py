"""Notifications from the kernel, so that the daemon need not poll: devices, files and the clock."""
