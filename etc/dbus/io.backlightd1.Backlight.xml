<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<!-- For code generators. tools/write_docs.py makes it, and docs/dbus.md describes it. -->
<node>
 <interface name="io.backlightd1.Backlight">
  <!--
    SetBrightness:

    Sets `Brightness`.
  -->
  <method name="SetBrightness">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    SetLevel:

    Sets `Level`.
  -->
  <method name="SetLevel">
   <arg name="level" type="u" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    StepBrightness:

    Steps by -100 to 100 from the light that is shown.
  -->
  <method name="StepBrightness">
   <arg name="delta" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
   <arg name="brightness" type="d" direction="out"/>
  </method>
  <!--
    PresetBrightness:

    Sets `Preset`. It leaves a running fade alone unless it moves the target.
  -->
  <method name="PresetBrightness">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    StepPreset:

    Adds `delta` to `Preset`. It does not step below 1.
  -->
  <method name="StepPreset">
   <arg name="delta" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    Resume:

    Ends a hold.
  -->
  <method name="Resume">
  </method>
  <!--
    SetZones:

    Sets `Zones`.
  -->
  <method name="SetZones">
   <arg name="zones" type="ad" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    SetPower:

    Sets `Power`.
  -->
  <method name="SetPower">
   <arg name="on" type="b" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    Toggle:

    Switches the light on if `Power` is off or the light has gone dark by itself, and otherwise off.
  -->
  <method name="Toggle">
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    TurnOn:

    Switches `Power` on, and sets `Brightness` unless `percent` is 0. It also undoes a `Brightness`,
    a `Dim` or zones of 0.
  -->
  <method name="TurnOn">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    TurnOff:

    Switches `Power` off, and sets `Preset` unless `percent` is 0.
  -->
  <method name="TurnOff">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    Wake:

    Counts as user activity and ends any fade, as a touch does.
  -->
  <method name="Wake">
  </method>
  <!--
    WakeWithFade:

    `Wake`, with a fade.
  -->
  <method name="WakeWithFade">
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    WakeFor:

    A timed wake of up to a day, at the higher of `percent` and `Brightness`.
  -->
  <method name="WakeFor">
   <arg name="percent" type="d" direction="in"/>
   <arg name="seconds" type="u" direction="in"/>
  </method>
  <!--
    Sleep:

    Darkens the panel until the next user activity.
  -->
  <method name="Sleep">
  </method>
  <!--
    SleepWithFade:

    `Sleep`, with a fade.
  -->
  <method name="SleepWithFade">
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    Inhibit:

    Keeps the panel awake until the caller calls `Uninhibit` or leaves the bus.
  -->
  <method name="Inhibit">
   <arg name="why" type="s" direction="in"/>
  </method>
  <!--
    Uninhibit:

    Ends this caller's `Inhibit`, however often it called that.
  -->
  <method name="Uninhibit">
  </method>
  <!--
    SetDim:

    Sets `Dim`.
  -->
  <method name="SetDim">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <!--
    ResetAutoBrightness:

    Switches `AutoBrightness` on, and clears the corrections.
  -->
  <method name="ResetAutoBrightness">
  </method>
  <!--
    ResetIdle:

    Sets the idle settings back to the file's values.
  -->
  <method name="ResetIdle">
  </method>
  <!--
    ResetNight:

    Sets the night settings back to the file's values.
  -->
  <method name="ResetNight">
  </method>
  <!--
    ClearFaults:

    Restarts the chip, and restores its level. A fault that remains comes back.
  -->
  <method name="ClearFaults">
  </method>
  <!--
    GetWireLevel:

    The level on the wire now, even during a fade. 0 is dark, and -1 is not known.
  -->
  <method name="GetWireLevel">
   <arg name="level" type="i" direction="out"/>
  </method>
  <!--
    GetHistory:

    The history, oldest first.
  -->
  <method name="GetHistory">
   <arg name="entries" type="a(ttudusss)" direction="out"/>
  </method>
  <!--
    GetStatistics:

    The number of `writes` to the chip, and the EasyScale counts.
  -->
  <method name="GetStatistics">
   <arg name="counts" type="a{st}" direction="out"/>
  </method>
  <!--
    GetFaultHistory:

    The history's last 64 fault events, oldest first: the time in microseconds since 1970, the kind,
    and whether it began (true) or ended.
  -->
  <method name="GetFaultHistory">
   <arg name="events" type="a(tsb)" direction="out"/>
  </method>
  <!--
    Fault:

    A fault began or ended.
  -->
  <signal name="Fault">
   <arg name="kind" type="s"/>
   <arg name="active" type="b"/>
  </signal>
  <!--
    Brightness:

    What a slider shows, from 0 to 100: the hold if there is one, and otherwise `Preset` under the
    soft limits. Anything above 0 is lit. A write is a person's request.
  -->
  <property name="Brightness" type="d" access="readwrite"/>
  <!--
    Preset:

    The brightness before the soft limits. It is what is saved. A write wakes nothing.
  -->
  <property name="Preset" type="d" access="readwrite"/>
  <!--
    Hold:

    The brightness that a person has set for now, or -1.
  -->
  <property name="Hold" type="d" access="read"/>
  <!--
    Power:

    Whether the light is switched on. Setting `Brightness` does not switch it on.
  -->
  <property name="Power" type="b" access="readwrite"/>
  <!--
    State:

    `on`, `off`, `degraded` (dimmed as usual despite a fault), `fault` (dark because of one) or
    `unavailable`. `on` and `off` describe the end of the fade.
  -->
  <property name="State" type="s" access="read"/>
  <!--
    Fading:

    Whether the light is still on its way to the target.
  -->
  <property name="Fading" type="b" access="read"/>
  <!--
    EffectiveBrightness:

    The light at the end of the fade, after `Power` and every limit.
  -->
  <property name="EffectiveBrightness" type="d" access="read"/>
  <!--
    InUseBrightness:

    The light while `Power` is on and someone is using the panel.
  -->
  <property name="InUseBrightness" type="d" access="read"/>
  <!--
    Ceilings:

    Each soft or hard limit that is below 100, by its kind of source, such as `schedule` or `heat`.
    During a self-test, `selftest` is the brightness that it shows.
  -->
  <property name="Ceilings" type="a{sd}" access="read"/>
  <!--
    Reasons:

    A sentence for each cause of a dark or limited light, with what lifts it.
  -->
  <property name="Reasons" type="as" access="read"/>
  <!--
    Zones:

    Each zone's share of the LED current, from 0 to 100. Most chips have one zone.
  -->
  <property name="Zones" type="ad" access="readwrite"/>
  <!--
    WokenBy:

    The kind and the name of the source that last lit the panel or ended its idleness. Both are
    empty at first.
  -->
  <property name="WokenBy" type="(ss)" access="read"/>
  <!--
    KeptAwakeBy:

    Up to 16 of the `wake` pins and inhibitors that keep the panel awake.
  -->
  <property name="KeptAwakeBy" type="as" access="read"/>
  <!--
    InFile:

    Each setting that this backlight has, such as `night.from`, with the file's value.
  -->
  <property name="InFile" type="a{ss}" access="read"/>
  <!--
    Dim:

    A hard limit for scripts to set, until the service stops. 100 means no limit. It takes 0 to 100.
  -->
  <property name="Dim" type="d" access="readwrite"/>
  <!--
    Limit:

    The thermal limit, in percent.
  -->
  <property name="Limit" type="d" access="read"/>
  <!--
    AutoBrightness:

    Whether the light sensor sets the preset. Switching it on clears the corrections. Where it does
    not apply, it is false.
  -->
  <property name="AutoBrightness" type="b" access="readwrite"/>
  <!--
    Lux:

    The sensor's steady reading, even while `AutoBrightness` is off, or -1 if it has none.
  -->
  <property name="Lux" type="d" access="read"/>
  <!--
    Corrections:

    The points that were added to the sensor's curve, as lux and brightness.
  -->
  <property name="Corrections" type="a(dd)" access="read"/>
  <!--
    DimAfter:

    The time from the last user activity until the panel dims. It takes 0.1 to 604800 seconds, or 0
    for never.
  -->
  <property name="DimAfter" type="d" access="readwrite"/>
  <!--
    DimTo:

    The highest brightness of a dimmed panel. It takes 0.01 to 100.
  -->
  <property name="DimTo" type="d" access="readwrite"/>
  <!--
    OffAfter:

    The time from the last user activity until the panel goes dark. It takes 0.1 to 604800 seconds,
    or 0 for never.
  -->
  <property name="OffAfter" type="d" access="readwrite"/>
  <!--
    Idle:

    `active`, `dimmed` or `off`. When it is `off`, `Power` stays true.
  -->
  <property name="Idle" type="s" access="read"/>
  <!--
    IdleInFile:

    The values of the idle settings in the file, or their defaults.
  -->
  <property name="IdleInFile" type="a{sd}" access="read"/>
  <!--
    NightFrom:

    When the night begins. It takes text such as `22:00`. Where it does not apply, it is empty.
  -->
  <property name="NightFrom" type="s" access="readwrite"/>
  <!--
    NightUntil:

    When the night ends. It takes text such as `22:00`. Where it does not apply, it is empty.
  -->
  <property name="NightUntil" type="s" access="readwrite"/>
  <!--
    NightLevel:

    The limit at night. 100 means no limit, and 0 is dark. It takes 0 to 100. Where it does not
    apply, it is -1.
  -->
  <property name="NightLevel" type="d" access="readwrite"/>
  <!--
    Name:

    The backlight's name in the configuration.
  -->
  <property name="Name" type="s" access="read"/>
  <!--
    Default:

    Whether it is the default backlight.
  -->
  <property name="Default" type="b" access="read"/>
  <!--
    Chip:

    The configuration's `chip`.
  -->
  <property name="Chip" type="s" access="read"/>
  <!--
    Dimming:

    `easyscale`, `pwm` or `kernel`.
  -->
  <property name="Dimming" type="s" access="read"/>
  <!--
    Features:

    It holds `current` if the LED current is known, and `light-sensor` if there is one. More may be
    added.
  -->
  <property name="Features" type="as" access="read"/>
  <!--
    Level:

    `Brightness` in the hardware's own steps: the EasyScale code, the kernel device's value, or for
    PWM ten-thousandths of the full current.
  -->
  <property name="Level" type="u" access="read"/>
  <!--
    MinLevel:

    The dimmest lit level. Setting a lower one, other than 0, gives this one.
  -->
  <property name="MinLevel" type="u" access="read"/>
  <!--
    MaxLevel:

    The brightest level that `max_level` and `max_current` allow.
  -->
  <property name="MaxLevel" type="u" access="read"/>
  <!--
    CurrentMilliamps:

    The average current in the brightest string at the end of the fade. It is calculated from
    `circuit`, and is 0 without that.
  -->
  <property name="CurrentMilliamps" type="d" access="read"/>
  <!--
    Faults:

    The active faults.
  -->
  <property name="Faults" type="as" access="read"/>
  <!--
    Notices:

    A sentence for each present problem, such as a missing pin or a failed reload.
  -->
  <property name="Notices" type="as" access="read"/>
 </interface>
</node>
