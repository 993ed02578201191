// SPDX-License-Identifier: GPL-2.0
/*
 * Backlight devices that drive nothing. Desktop tools write to them, and backlightd
 * mirrors them onto the real chips.
 */
#include <linux/backlight.h>
#include <linux/module.h>
#include <linux/platform_device.h>

static char *names[8] = { "backlightd" };
static int count = 1;
module_param_array(names, charp, &count, 0444);
MODULE_PARM_DESC(names, "the devices to create in /sys/class/backlight");

static struct platform_device *parent;
static struct backlight_device *devices[ARRAY_SIZE(names)];

/* The core wakes poll() for a change of brightness, but not for one of bl_power. */
static int update_status(struct backlight_device *device)
{
	sysfs_notify(&device->dev.kobj, NULL, "actual_brightness");
	return 0;
}

static const struct backlight_ops ops = { .update_status = update_status };

static void remove_all(void)
{
	for (int i = 0; i < count; i++)
		backlight_device_unregister(devices[i]);
	platform_device_unregister(parent);
}

static int __init add_all(void)
{
	/* Desktops skip a raw device that belongs to no display connector. */
	const struct backlight_properties properties = {
		.type = BACKLIGHT_PLATFORM,
		.scale = BACKLIGHT_SCALE_NON_LINEAR,
		.max_brightness = 1000,
		.brightness = 500,
	};

	parent = platform_device_register_simple("backlightd-placeholder", -1, NULL, 0);
	if (IS_ERR(parent))
		return PTR_ERR(parent);
	for (int i = 0; i < count; i++) {
		struct backlight_device *device =
			backlight_device_register(names[i], &parent->dev, NULL, &ops, &properties);

		if (IS_ERR(device)) {
			remove_all();
			return PTR_ERR(device);
		}
		devices[i] = device;
	}
	return 0;
}

module_init(add_all);
module_exit(remove_all);
MODULE_DESCRIPTION("Placeholder backlights for backlightd");
MODULE_LICENSE("GPL");
