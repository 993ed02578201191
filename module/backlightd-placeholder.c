// SPDX-License-Identifier: GPL-2.0
/*
 * A kernel module that creates placeholder devices in /sys/class/backlight.
 *
 * Desktop tools set the brightness by writing to such a device, but a chip that backlightd drives
 * from user space has none. A placeholder drives no hardware. It only stores what is written, and
 * backlightd copies that to the real chip.
 */
#include <linux/backlight.h>
#include <linux/module.h>
#include <linux/platform_device.h>

static char *names[8] = { "backlightd" };
static int count = 1;
module_param_array(names, charp, &count, 0444);
MODULE_PARM_DESC(names, "the devices to create in /sys/class/backlight");

static char *displays[ARRAY_SIZE(names)];
module_param_array(displays, charp, NULL, 0444);
MODULE_PARM_DESC(displays, "for each device, the connector that it lights, such as DSI-1");

static struct platform_device *parent;
static struct backlight_device *devices[ARRAY_SIZE(names)];

/*
 * The backlight core wakes poll() for a change of brightness, but not for a change of bl_power. It
 * calls this function for both, so wake poll() here.
 */
static int update_status(struct backlight_device *device)
{
	sysfs_notify(&device->dev.kobj, NULL, "actual_brightness");
	return 0;
}

static const struct backlight_ops ops = { .update_status = update_status };

/*
 * Raspberry Pi's screen control panel finds a display's backlight by the file display_name.
 * Their kernel gives every backlight that file. On another kernel this module adds it.
 */
#ifdef BL_DISPLAY_NAME_LEN
static int name_the_display(struct backlight_device *device)
{
	return backlight_set_display_name(device, bl_get_data(device));
}
#else
static ssize_t display_name_show(struct device *dev, struct device_attribute *attr, char *text)
{
	return sysfs_emit(text, "%s\n", (char *)bl_get_data(to_backlight_device(dev)));
}
static DEVICE_ATTR_RO(display_name);

static int name_the_display(struct backlight_device *device)
{
	return device_create_file(&device->dev, &dev_attr_display_name);
}
#endif

static void remove_all(void)
{
	for (int i = 0; i < count; i++)
		backlight_device_unregister(devices[i]);
	platform_device_unregister(parent);
}

static int __init add_all(void)
{
	/* The type is PLATFORM, as desktops skip a RAW device that has no display connector. */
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
		char *display = displays[i] ?: "";
		struct backlight_device *device =
			backlight_device_register(names[i], &parent->dev, display, &ops,
						  &properties);
		int error = PTR_ERR_OR_ZERO(device);

		if (!error) {
			devices[i] = device;
			error = name_the_display(device);
		}
		if (error) {
			remove_all();
			return error;
		}
	}
	return 0;
}

module_init(add_all);
module_exit(remove_all);
MODULE_DESCRIPTION("Placeholder backlights for backlightd");
MODULE_LICENSE("GPL");
