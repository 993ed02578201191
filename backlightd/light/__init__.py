"""One backlight: the requests that reach it, the decision on its target, and its driver."""
