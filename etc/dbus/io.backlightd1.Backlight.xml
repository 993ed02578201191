<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<!-- For code generators. tools/write_interface.py makes it, and docs/dbus.md describes it. -->
<node>
 <interface name="io.backlightd1.Backlight">
  <method name="SetBrightness">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="PresetBrightness">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="SetLevel">
   <arg name="level" type="u" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="StepBrightness">
   <arg name="delta" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
   <arg name="brightness" type="d" direction="out"/>
  </method>
  <method name="StepPreset">
   <arg name="delta" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="Resume">
  </method>
  <method name="SetPower">
   <arg name="on" type="b" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="Toggle">
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="TurnOn">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="TurnOff">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="SetZones">
   <arg name="zones" type="ad" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="Wake">
  </method>
  <method name="WakeWithFade">
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="WakeFor">
   <arg name="percent" type="d" direction="in"/>
   <arg name="seconds" type="u" direction="in"/>
  </method>
  <method name="Sleep">
  </method>
  <method name="SleepWithFade">
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="Inhibit">
   <arg name="why" type="s" direction="in"/>
  </method>
  <method name="Uninhibit">
  </method>
  <method name="ClearFaults">
  </method>
  <method name="GetWireLevel">
   <arg name="level" type="i" direction="out"/>
  </method>
  <method name="GetHistory">
   <arg name="entries" type="a(ttudusss)" direction="out"/>
  </method>
  <method name="GetStatistics">
   <arg name="counts" type="a{st}" direction="out"/>
  </method>
  <method name="GetFaultHistory">
   <arg name="events" type="a(tsb)" direction="out"/>
  </method>
  <method name="SetDim">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="ResetAutoBrightness">
  </method>
  <method name="ResetIdle">
  </method>
  <method name="ResetNight">
  </method>
  <signal name="Fault">
   <arg name="kind" type="s"/>
   <arg name="active" type="b"/>
  </signal>
  <property name="Name" type="s" access="read"/>
  <property name="Default" type="b" access="read"/>
  <property name="Chip" type="s" access="read"/>
  <property name="Dimming" type="s" access="read"/>
  <property name="Features" type="as" access="read"/>
  <property name="Brightness" type="d" access="readwrite"/>
  <property name="Preset" type="d" access="readwrite"/>
  <property name="Hold" type="d" access="read"/>
  <property name="Power" type="b" access="readwrite"/>
  <property name="Zones" type="ad" access="readwrite"/>
  <property name="EffectiveBrightness" type="d" access="read"/>
  <property name="InUseBrightness" type="d" access="read"/>
  <property name="Ceilings" type="a{sd}" access="read"/>
  <property name="Fading" type="b" access="read"/>
  <property name="Reasons" type="as" access="read"/>
  <property name="InFile" type="a{ss}" access="read"/>
  <property name="WokenBy" type="(ss)" access="read"/>
  <property name="KeptAwakeBy" type="as" access="read"/>
  <property name="Level" type="u" access="read"/>
  <property name="MinLevel" type="u" access="read"/>
  <property name="MaxLevel" type="u" access="read"/>
  <property name="CurrentMilliamps" type="d" access="read"/>
  <property name="State" type="s" access="read"/>
  <property name="Faults" type="as" access="read"/>
  <property name="Notices" type="as" access="read"/>
  <property name="Dim" type="d" access="readwrite"/>
  <property name="Limit" type="d" access="read"/>
  <property name="AutoBrightness" type="b" access="readwrite"/>
  <property name="Lux" type="d" access="read"/>
  <property name="Corrections" type="a(dd)" access="read"/>
  <property name="DimAfter" type="d" access="readwrite"/>
  <property name="DimTo" type="d" access="readwrite"/>
  <property name="OffAfter" type="d" access="readwrite"/>
  <property name="Idle" type="s" access="read"/>
  <property name="IdleInFile" type="a{sd}" access="read"/>
  <property name="NightFrom" type="s" access="readwrite"/>
  <property name="NightUntil" type="s" access="readwrite"/>
  <property name="NightLevel" type="d" access="readwrite"/>
 </interface>
</node>
