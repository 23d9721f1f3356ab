"""Holding registers through pymodbus. This module is imported only when they are needed."""

import logging
import time
from contextlib import suppress
from urllib.parse import urlsplit

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException

_EXCEPTIONS = {1: "illegal function", 2: "no such register", 4: "device failure", 6: "busy"}
_PROBE_LENGTH = 3  # registers: no other request is as long


class ModbusError(Exception):
    """The text is the cause, in words."""


class RefusedError(ModbusError):
    """The device answered with an exception."""


class Registers:
    def __init__(
        self, address: str, timeout: float, device_id: int, baud: int, parity: str, stop_bits: int
    ) -> None:
        # pymodbus logs each failure that it also raises, which would tear the terminal's view.
        logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)
        self._timeout, self._device_id = timeout, device_id
        self._serial = not address.startswith("tcp://")
        self._client: ModbusSerialClient | ModbusTcpClient
        # By default a silent device would be asked four times, for 12 s.
        if self._serial:
            self._client = ModbusSerialClient(
                address,
                baudrate=baud,
                parity=parity,
                stopbits=stop_bits,
                timeout=timeout,
                retries=0,
            )
        else:
            url = urlsplit(address)
            self._client = ModbusTcpClient(
                url.hostname or "", port=url.port or 502, timeout=timeout, retries=0
            )

    def connect(self, probe: int) -> None:
        """Connect, and on a serial line get past any late reply.

        RTU has no transaction number, so a late reply passes for the answer to the next request
        of its length. Once a request of another length is answered, none is still on its way.
        """
        if not self._client.connect():
            raise ModbusError(
                "the port could not be opened; does it exist, and is another program using it?"
                if self._serial
                else "the connection was refused or timed out"
            )
        with suppress(RefusedError):
            if self._serial and len(self._request(probe, _PROBE_LENGTH)) != _PROBE_LENGTH:
                time.sleep(self._timeout / 4)  # the probe's own reply, which the next send discards
                self.read(probe, _PROBE_LENGTH)

    def read(self, register: int, count: int) -> list[int]:
        """`register` is the manual's number, counted from 1."""
        words = self._request(register, count)
        if len(words) != count:
            raise ModbusError(f"gave {len(words)} registers from {register}, not {count}")
        return words

    def _request(self, register: int, count: int) -> list[int]:
        try:
            reply = self._client.read_holding_registers(
                register - 1, count=count, device_id=self._device_id
            )
        except (ConnectionException, OSError) as error:
            raise ModbusError("the connection was lost") from error
        except ModbusException as error:
            hint = "; check baud, parity and device_id" if self._serial else ""
            raise ModbusError(f"no reply within {self._timeout:g} s{hint}") from error
        if reply.isError():  # returned, not raised
            cause = _EXCEPTIONS.get(reply.exception_code, f"exception {reply.exception_code}")
            raise RefusedError(f"refused to read register {register}: {cause}")
        return list(reply.registers)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close()  # type: ignore[no-untyped-call]
