"""No caller starves another. Fairness is judged by the order of events, not by the clock."""

import resource
import signal
from asyncio import run, sleep, to_thread
from contextlib import ExitStack, closing

import pytest
from harness import (
    INTERFACE,
    KEYPAD,
    PATIENCE_S,
    PROPERTIES,
    Light,
    cpu_s,
    memory_kib,
    refusal,
    toml,
    until,
)
from jeepney import (
    DBusAddress,
    HeaderFields,
    MessageFlag,
    MessageType,
    message_bus,
    new_method_call,
)
from jeepney.io.blocking import open_dbus_connection

from backlightd.bus import codec, turns
from backlightd.bus.connection import connect


def test_a_caller_gets_through_another_ones_flood(start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    with open_dbus_connection(daemon.bus.address) as flooder:
        theirs = Light(flooder, "a")
        for _ in range(10_000):
            flooder.send(theirs.message("GetAll", "s", INTERFACE, interface=PROPERTIES))
        flooder.send(theirs.message("SetLevel", "uu", 200, 0))
        daemon["a"].level(300)
        assert daemon["a"].Level == 300  # so the end of the flood has not been served yet


def test_reads_that_want_no_answer_and_huge_calls_are_not_kept(start):
    daemon = start(toml(a=KEYPAD), "--simulate")
    light, pid = daemon["a"], daemon.process.pid
    before = memory_kib(pid, "VmHWM")
    read = light.message("GetAll", "s", INTERFACE, interface=PROPERTIES)
    read.header.flags |= MessageFlag.no_reply_expected
    daemon.connection.sock.sendall(read.serialise(serial=1) * 50_000)
    assert "too large" in refusal(light.call, "Inhibit", "s", "x" * 20_000_000)[1]
    assert light.Name == "a" and memory_kib(pid, "VmHWM") - before < 1024


def call(sender, serial):
    message = Light(None, "a").message("Wake")
    message.header.fields[HeaderFields.sender] = sender
    return codec.Received(message.serialise(serial))


async def test_callers_alternate_and_one_too_far_ahead_loses_its_oldest_calls(monkeypatch):
    monkeypatch.setattr(turns, "MAX_QUEUE_BYTES", 300 * len(call(":1.1", 1).raw) - 1)
    served, refused = [], []
    queue = turns.Turns(served.append, refused.append)
    for serial in range(1, 1001):
        queue.add(call(":1.1", serial), alone=False)
    queue.add(call(":1.2", 2000), alone=True)
    await sleep(1)
    assert [each.serial for each in refused] == [*range(1, 701)]
    assert [each.serial for each in served] == [701, 2000, *range(702, 1001)]


async def test_floods_share_one_limit_and_cost_a_modest_caller_nothing(monkeypatch):
    size = len(call(":1.1", 1).raw)
    monkeypatch.setattr(turns, "MAX_QUEUE_BYTES", 1000 * size)
    served, refused = [], []
    queue = turns.Turns(served.append, refused.append)
    for flooder in (":1.1", ":1.2", ":1.3"):
        for serial in range(1, 1001):
            queue.add(call(flooder, serial), alone=False)
    for serial in range(1, 129):  # all that the system bus allows
        queue.add(call(":1.4", serial), alone=False)
    await sleep(1)
    assert {each.sender for each in refused} == {":1.2", ":1.3"}
    assert len(served) + len(refused) == 3128 and len(served) < 2000


def test_inhibitors_leave_in_linear_time(start):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    daemon = start(toml(a=KEYPAD | {"idle": {"off_after": "200 ms"}}), "--simulate")

    def cpu_for_each(count):
        with ExitStack() as callers:
            for _ in range(count):
                caller = callers.enter_context(open_dbus_connection(daemon.bus.address))
                Light(caller, "a").call("Inhibit", "s", "a film")
            assert daemon["a"].Idle == "active"
            before = cpu_s(daemon.process.pid)
        until(lambda: daemon["a"].Idle == "off", every_s=0.3)
        return (cpu_s(daemon.process.pid) - before) / count

    assert cpu_for_each(700) < 3 * cpu_for_each(70)  # quadratic would be ten times


@pytest.mark.parametrize("closes", [False, True], ids=["staying", "closing"])
def test_a_signal_waits_behind_few_answers_when_the_bus_is_slow(bus, monkeypatch, closes):
    def answer(ours, call):
        ours.reply(call, "s", "x" * 1000)

    def answers_before_a_signal():
        kinds = []
        while MessageType.signal not in kinds:
            kinds.append(theirs.receive(timeout=PATIENCE_S).header.message_type)
        return len(kinds) - 1

    async def signal_in_a_flood():
        with closing(await connect(True, answer)) as ours:
            for _ in range(100):
                theirs.send(new_method_call(DBusAddress("/", ours.unique_name), "Get"))
            theirs.send_and_get_reply(message_bus.GetId())  # so all of those have been passed on
            bus.process.send_signal(signal.SIGSTOP)
            await sleep(0.5)
            ours.emit("/", INTERFACE, "Fault", "s", "fet-short")
            if closes:
                ours.close()
            bus.process.send_signal(signal.SIGCONT)
            return await to_thread(answers_before_a_signal)

    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", bus.address)
    with open_dbus_connection(bus.address) as theirs:
        theirs.send_and_get_reply(message_bus.AddMatch("member=Fault"))
        assert 0 < run(signal_in_a_flood()) <= 1
