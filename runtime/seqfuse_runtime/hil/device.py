"""The kernel on a board, driven over a link that may lose, repeat or garble bytes."""

import secrets
import time

from ..errors import DeviceError, DeviceResetError
from ..formats import protocol
from ..formats.image import table_crc
from ..formats.protocol import Reply
from ..kernel import Runner, Status
from ..table import Table
from .boards import agent_for
from .ports import Port

# The wait before a request is sent again grows by a step with each try, so that a slow board is not flooded.
_RESEND_STEP_SECONDS = 0.05
_MOST_RESEND_STEPS = 10
# An error shows this many of the last bytes read: enough to recognise boot text or a wrong baud rate.
_SHOWN_BYTES = 200
# A frame this long is no reply, so no more of it is kept.
_MOST_PENDING_BYTES = 2 * protocol.REPLY_BYTES
# This is SEQFUSE_BAD_TABLE, which an agent gives for blank flash and for a table of another kind.
_BAD_TABLE = -64


class Device(Runner):
    """The kernel on a board that runs the test agent, behind an open port. It has the methods of `Kernel`.

    Raises DeviceError when a request gets no answer within `timeout` seconds, or the board has another
    table; and DeviceResetError when the board has lost its test. `resent` counts the requests sent again.
    """

    def __init__(self, table: Table, port: Port, timeout: float = 5.0, check_crc: bool = True) -> None:
        self.table = table
        self.resent = 0
        self._port = port
        self._timeout = timeout
        self._expected_crc = table_crc(table) if check_crc else None
        # The first number is random, so that the agent does not take it for a repeat of an earlier host's last.
        self._sequence = secrets.randbits(protocol.SEQUENCE_BITS)
        self._pending = b""  # The start of a frame whose end has not come yet.
        self._ask(protocol.HELLO)
        self.start()

    def start(self) -> int:
        """Begins a test or a monitor, and returns the first action."""
        self.status = self._ask(protocol.START)
        return self.status.action

    def _feed(self, reading: int | None) -> Status:
        if reading is None:
            return self._ask(protocol.SKIP)
        return self._ask(protocol.STEP, reading)

    def _ask(self, kind: int, reading: int = 0) -> Status:
        """Has the device carry out one request, and returns where its test then stands."""
        self._sequence = (self._sequence + 1) % (1 << protocol.SEQUENCE_BITS)
        reply = self._exchange(protocol.encode_request(kind, self._sequence, reading))
        self._check(reply)
        if not self.table.is_monitor:
            return Status(reply.action, reply.llr, reply.samples)
        self.wait = reply.samples
        samples = self._samples_after_step() if kind in (protocol.STEP, protocol.SKIP) else 0
        return Status(reply.action, reply.llr, samples)

    def _check(self, reply: Reply) -> None:
        """Raises unless `reply` is from an agent of this protocol, with this table, that carried out the request."""
        if reply.protocol != protocol.PROTOCOL or reply.kind not in (protocol.DONE, protocol.NO_TEST):
            raise DeviceError(
                f"the device speaks protocol {reply.protocol}, not {protocol.PROTOCOL}; build its agent again"
            )
        if self._expected_crc is not None and reply.action == _BAD_TABLE:
            raise DeviceError(
                f'the device does not have the table "{self.table.name}": its agent cannot start the table that it '
                f"has; flash it again, with {agent_for(self.table)} on this table"
            )
        if self._expected_crc is not None and reply.table_crc != self._expected_crc:
            raise DeviceError(
                f'the device does not have the table "{self.table.name}": its table has CRC 0x{reply.table_crc:08X}, '
                f"not 0x{self._expected_crc:08X}; flash it again, or name the table that it has. A delivered table is "
                "passed over unless it is whole, and has the sensors and the id or name of the one built in"
            )
        if reply.kind == protocol.NO_TEST:
            raise DeviceResetError("the device restarted in the middle of a test; check its power and watchdog")

    def _exchange(self, request: bytes) -> Reply:
        """Sends until the reply with this sequence number comes. The agent never carries out a repeat."""
        began = time.monotonic()
        send_at = began
        tries = 0
        seen = b""
        try:
            while (now := time.monotonic()) - began < self._timeout:
                if now >= send_at:
                    self._port.write(request)
                    if tries > 0:
                        self.resent += 1
                    tries += 1
                    send_at = now + _RESEND_STEP_SECONDS * min(tries, _MOST_RESEND_STEPS)
                data = self._port.read(self._bytes_wanted())
                seen = (seen + data)[-_SHOWN_BYTES:]
                reply = self._receive(data)
                if reply is not None:
                    return reply
            cause = f"no answer in {self._timeout:g} s; check the baud rate, and that it runs seqfuse_agent"
        except OSError as error:
            cause = f"the link failed ({error}); check the cable, and that it runs seqfuse_agent"
        shown = f"Last bytes seen: {seen!r}" if seen else "No bytes were seen."
        raise DeviceError(f"{cause}. {shown}")

    def _bytes_wanted(self) -> int:
        """The bytes that would complete a reply. Asked for more, a serial port would wait out its timeout."""
        if not self._pending:
            return protocol.REPLY_BYTES
        received = len(protocol.DELIMITER) + len(self._pending)
        return max(protocol.REPLY_BYTES - received, 1)

    def _receive(self, data: bytes) -> Reply | None:
        """Takes in `data`, and returns the reply to the current request if that is now whole."""
        *frames, unfinished = (self._pending + data).split(protocol.DELIMITER)
        self._pending = unfinished[-_MOST_PENDING_BYTES:]
        for frame in frames:
            reply = protocol.decode_reply(frame)
            if reply is not None and reply.sequence == self._sequence:
                return reply
        return None
