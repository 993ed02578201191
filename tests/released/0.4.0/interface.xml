<node>
 <interface name="io.backlightd1.Backlight">
  <method name="SetBrightness">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="ShowBrightness">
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
  <method name="SetDim">
   <arg name="percent" type="d" direction="in"/>
   <arg name="fade_ms" type="u" direction="in"/>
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
  <method name="TurnOnAt">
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
  <method name="ResetAutoBrightness">
  </method>
  <method name="Wake">
  </method>
  <method name="WakeWithFade">
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="Sleep">
  </method>
  <method name="SleepWithFade">
   <arg name="fade_ms" type="u" direction="in"/>
  </method>
  <method name="ResetIdle">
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
  <property name="Power" type="b" access="readwrite"/>
  <property name="Zones" type="ad" access="readwrite"/>
  <property name="AutoBrightness" type="b" access="readwrite"/>
  <property name="Lux" type="d" access="read"/>
  <property name="Corrections" type="a(dd)" access="read"/>
  <property name="Shift" type="d" access="read"/>
  <property name="Dim" type="d" access="readwrite"/>
  <property name="Hold" type="d" access="read"/>
  <property name="EffectiveBrightness" type="d" access="read"/>
  <property name="InUseBrightness" type="d" access="read"/>
  <property name="Ceilings" type="a{sd}" access="read"/>
  <property name="Fading" type="b" access="read"/>
  <property name="Idle" type="s" access="read"/>
  <property name="DimAfter" type="d" access="readwrite"/>
  <property name="OffAfter" type="d" access="readwrite"/>
  <property name="DimTo" type="d" access="readwrite"/>
  <property name="IdleInFile" type="a{sd}" access="read"/>
  <property name="WokenBy" type="(ss)" access="read"/>
  <property name="KeptAwakeBy" type="as" access="read"/>
  <property name="Level" type="u" access="read"/>
  <property name="MinLevel" type="u" access="read"/>
  <property name="MaxLevel" type="u" access="read"/>
  <property name="Limit" type="d" access="read"/>
  <property name="CurrentMilliamps" type="d" access="read"/>
  <property name="State" type="s" access="read"/>
  <property name="Faults" type="as" access="read"/>
  <property name="Notices" type="as" access="read"/>
 </interface>
 <interface name="io.backlightd1.SelfTest">
  <method name="Describe">
   <arg name="json" type="s" direction="out"/>
  </method>
  <method name="Show">
   <arg name="percent" type="d" direction="in"/>
   <arg name="zones" type="ad" direction="in"/>
   <arg name="json" type="s" direction="out"/>
  </method>
  <method name="ReadWire">
   <arg name="json" type="s" direction="out"/>
  </method>
  <method name="ReadLux">
   <arg name="json" type="s" direction="out"/>
  </method>
  <method name="ReadFaultLines">
   <arg name="json" type="s" direction="out"/>
  </method>
  <method name="SendTestFrames">
   <arg name="json" type="s" direction="out"/>
  </method>
  <method name="ExpectShort">
   <arg name="json" type="s" direction="out"/>
  </method>
  <method name="End">
   <arg name="json" type="s" direction="out"/>
  </method>
 </interface>
 <interface name="org.freedesktop.DBus.Properties">
  <method name="Get">
   <arg name="interface" type="s" direction="in"/>
   <arg name="name" type="s" direction="in"/>
   <arg name="value" type="v" direction="out"/>
  </method>
  <method name="GetAll">
   <arg name="interface" type="s" direction="in"/>
   <arg name="properties" type="a{sv}" direction="out"/>
  </method>
  <method name="Set">
   <arg name="interface" type="s" direction="in"/>
   <arg name="name" type="s" direction="in"/>
   <arg name="value" type="v" direction="in"/>
  </method>
  <signal name="PropertiesChanged">
   <arg name="interface" type="s"/>
   <arg name="changed" type="a{sv}"/>
   <arg name="invalidated" type="as"/>
  </signal>
 </interface>
 <interface name="org.freedesktop.DBus.Introspectable">
  <method name="Introspect">
   <arg name="xml" type="s" direction="out"/>
  </method>
 </interface>
 <interface name="org.freedesktop.DBus.Peer">
  <method name="Ping">
  </method>
  <method name="GetMachineId">
   <arg name="machine_uuid" type="s" direction="out"/>
  </method>
 </interface>
</node>
