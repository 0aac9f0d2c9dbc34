"""HL7 over MLLP: one message at a time, each waiting for its ACK."""

import re
import socket
import time

from edge.box.ward.messages import Message, Refused, public_id
from edge.box.ward.pcd import PcdEncoder
from edge.box.ward.settings import Address

START = b"\x0b"
END = b"\x1c\r"
CONNECT_S = 3.0
MAX_ACK_BYTES = 65_536
_ACCEPTED = ("AA", "CA")
_FAULTY = ("AE", "CR")


class Mllp:
    name = "hl7"

    def __init__(self, address: Address, encoder: PcdEncoder, ack_timeout_s: float) -> None:
        self.where = str(address)
        self._address, self._encoder, self._ack_timeout_s = address, encoder, ack_timeout_s
        self._socket: socket.socket | None = None
        self._received = b""

    def tend(self) -> None:
        if self._socket is None:
            self._socket, self._received = socket.create_connection(self._address, CONNECT_S), b""
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, message: Message) -> None:
        assert self._socket
        frame = START + self._encoder.encode(message).encode(errors="replace") + END
        deadline_s = time.monotonic() + self._ack_timeout_s
        try:
            self._socket.settimeout(self._ack_timeout_s)
            self._socket.sendall(frame)
            while (ack := _acknowledgement(self._next_frame(self._socket, deadline_s)))[1] != public_id(
                message.stay, message.entry_id
            ):
                pass  # the late answer to another message
        except OSError as error:
            self.close()
            if isinstance(error, TimeoutError):
                raise TimeoutError(f"no ACK within {self._ack_timeout_s:g} s") from error
            raise
        if ack[0] not in _ACCEPTED:
            raise Refused(
                "".join(filter(str.isprintable, f"{ack[0]} {ack[2]}".strip()))[:200], ack[0] in _FAULTY
            )

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _next_frame(self, connection: socket.socket, deadline_s: float) -> bytes:
        while END not in self._received:
            if len(self._received) > MAX_ACK_BYTES:
                raise ConnectionError("its answer is not HL7 over MLLP")
            if (left_s := deadline_s - time.monotonic()) <= 0:
                raise TimeoutError
            connection.settimeout(left_s)
            if not (data := connection.recv(4096)):
                raise ConnectionError("it closed the connection")
            self._received += data
        frame, _, self._received = self._received.partition(END)
        return frame


def _acknowledgement(frame: bytes) -> tuple[str, str, str]:
    """MSA-1, 2 and 3: the verdict, the message that it is about, and any words. Empty if there is no MSA."""
    segments = re.split(r"[\r\n]+", frame.rpartition(START)[2].decode(errors="replace"))
    fields = next((line.split(line[3]) for line in segments if line.startswith("MSA") and len(line) > 3), [])
    verdict, about, words = [*fields[1:4], "", "", ""][:3]
    return verdict, about, words
