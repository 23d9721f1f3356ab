"""A Micro Motion transmitter on Modbus TCP, or on RTU over a pseudo-terminal."""

import os
import select
import socket
import struct
import sys
import threading
from collections.abc import Callable
from typing import Any

from labctl import units
from labctl.instruments import Setup
from simulators.wire.listener import HOST, LATENESS, Listener
from simulators.wire.live import Live

_ORDERS = ("1234", "3412", "2143", "4321")
_KINDS = {
    "mass_flow": units.MASS_FLOW,
    "density": units.DENSITY,
    "temperature": units.TEMPERATURE,
    "drive_gain": units.RATIO,
}
_UNITS = {
    70: "g/s", 71: "g/min", 72: "g/h", 73: "kg/s", 74: "kg/min", 75: "kg/h",
    80: "lb/s", 81: "lb/min", 82: "lb/h", 91: "g/cm3", 92: "kg/m3", 32: "°C", 33: "°F", 35: "K",
}  # fmt: skip
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2
_REQUEST_LENGTH = 8  # bytes of an RTU read


class ModbusServer:
    """It is set up as the factory ships it, but for what the rig file states."""

    def __init__(self, live: Live, setup: Setup, rtu: bool) -> None:
        self._live, self._options = live, setup.options
        self._model = live.simulation.meter(setup.name)
        self._inputs = {channel.input for channel in setup.channels.values()}
        self.order_code = _ORDERS.index(self._options.byte_order or "3412")
        self.unit_codes = {"mass_flow": 70, "density": 91, "temperature": 32}
        self.settings: dict[str, Any]
        self._port: Listener | _Terminal
        if not rtu:
            self._port = Listener(self._converse_tcp, most=4)
            self.settings = {"address": f"tcp://{HOST}:{self._port.port}"}
        elif sys.platform == "win32":  # no pseudo-terminals; pyserial opens a socket as a port
            self._port = Listener(lambda one: self._converse_rtu(one.recv, one.sendall), most=1)
            self.settings = {"address": f"socket://{HOST}:{self._port.port}"}
        else:
            self._port = _Terminal(self._converse_rtu)
            self.settings = {"address": self._port.path, "parity": "N"}  # it carries no parity bit

    def stop(self) -> None:
        self._port.stop()

    def _converse_tcp(self, client: socket.socket) -> None:
        with client.makefile("rb") as stream:
            while len(header := stream.read(7)) == 7:
                transaction, _, length, device = struct.unpack(">3HB", header)
                if reply := self._answer(device, stream.read(max(length - 1, 0))):
                    client.sendall(
                        struct.pack(">3HB", transaction, 0, len(reply) + 1, device) + reply
                    )

    def _converse_rtu(self, receive: Callable[[int], bytes], send: Callable[[bytes], Any]) -> None:
        pending = b""
        while data := receive(256):
            pending += data
            while len(pending) >= _REQUEST_LENGTH:
                frame = pending[:_REQUEST_LENGTH]
                if _checked(frame[:-2]) != frame:
                    pending = pending[1:]
                    continue
                pending = pending[_REQUEST_LENGTH:]
                if reply := self._answer(frame[0], frame[1:-2]):
                    send(_checked(frame[:1] + reply))
                    self._live.ended.wait(0.01)  # the silence that ends a frame

    def _answer(self, device: int, request: bytes) -> bytes | None:
        if device != self._options.device_id or not request or self._live.active("meter-silent"):
            return None
        if request[0] not in (3, 4) or len(request) != 5:
            return bytes([request[0] | 0x80, _ILLEGAL_FUNCTION])
        address, count = struct.unpack(">2H", request[1:])
        with self._live.now():
            registers = self._registers()
        wanted = range(address + 1, address + 1 + count)  # the manual's numbers
        if not all(number in registers for number in wanted):
            return bytes([request[0] | 0x80, _ILLEGAL_ADDRESS])
        if self._live.take("meter-late-reply"):
            self._live.ended.wait(self._options.timeout + LATENESS)
        return bytes([request[0], 2 * count]) + b"".join(registers[number] for number in wanted)

    def _registers(self) -> dict[int, bytes]:
        places = self._options.registers
        registers = {places.byte_order: struct.pack(">H", self.order_code)}
        for quantity, code in self.unit_codes.items():
            registers[getattr(places, f"{quantity}_unit")] = struct.pack(">H", code)
        # Where a rig's own map overlaps the default one, what the rig reads wins.
        for quantity in sorted(_KINDS, key=self._inputs.__contains__):
            packed = struct.pack(">f", self._value(quantity))
            sent = bytes(packed[int(place) - 1] for place in _ORDERS[self.order_code % 4])
            first = getattr(places, quantity)
            registers[first], registers[first + 1] = sent[:2], sent[2:]
        return registers

    def _value(self, quantity: str) -> float:
        value = self._model.read(quantity)
        if quantity == "drive_gain" and quantity not in self._inputs:
            return value  # the model's own is in per cent already
        shipped = _UNITS.get(self.unit_codes.get(quantity, 0), _KINDS[quantity].si or "%")
        return units.from_si(value, self._options.units.get(quantity, shipped), _KINDS[quantity])


def _checked(frame: bytes) -> bytes:
    """The frame and its CRC-16."""
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 if crc & 1 else 0)
    return frame + struct.pack("<H", crc)


Conversation = Callable[[Callable[[int], bytes], Callable[[bytes], Any]], None]


class _Terminal:
    """A pseudo-terminal, which a driver opens as a serial port."""

    def __init__(self, converse: Conversation) -> None:
        self.path = ""
        # Holding the far end open keeps the line up while no driver has it.
        self._near = self._far = -1
        if sys.platform != "win32":
            import tty

            self._near, self._far = os.openpty()
            tty.setraw(self._far)
            self.path = os.ttyname(self._far)
        self._stopped = threading.Event()
        self._thread = threading.Thread(
            target=converse, args=(self._receive, self._send), daemon=True
        )
        self._thread.start()

    def _receive(self, size: int) -> bytes:
        while not self._stopped.is_set():
            if select.select([self._near], [], [], 0.05)[0]:
                return os.read(self._near, size)
        return b""

    def _send(self, data: bytes) -> None:
        os.write(self._near, data)

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()
        os.close(self._near)
        os.close(self._far)
