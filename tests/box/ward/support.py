"""A ward's HL7 receiver, and a box whose links run on a test rig."""

import asyncio
import threading
from types import SimpleNamespace

import hl7
from hl7.mllp import start_hl7_server

from edge.box.ward.links import Links
from tests.box.support import PATIENCE_S
from tools.evaluation.ward import free_port


class Receiver:
    """python-hl7's MLLP listener. `answer` gives each message's ACK code, or None for silence."""

    def __init__(self, answer=lambda message: "AA"):
        self.port, self.answer, self.messages = free_port(), answer, []
        self._writers = []
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self.start()

    def start(self):
        self._server = self._await(start_hl7_server(self._serve, "127.0.0.1", self.port, encoding="utf-8"))

    def stop(self):
        async def close():
            self._server.close()
            for writer in self._writers:
                writer.close()
            await asyncio.sleep(0.05)

        self._await(close())

    def _await(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(PATIENCE_S)

    async def _serve(self, reader, writer):
        self._writers.append(writer)
        try:
            while True:
                self.messages.append(message := await reader.readmessage())
                if code := self.answer(message):
                    writer.writemessage(message.create_ack(code))
        except (asyncio.IncompleteReadError, ConnectionError):
            writer.close()

    def ids(self):
        return [message["MSH.F10"] for message in self.messages]

    def story(self):
        """Each minute's number, and each alarm's event and phase."""
        return [told(message) for message in list(self.messages)]


def rows(message: hl7.Message):
    return {str(row[3][0][1]): row for row in message.segments("OBX")}


def told(message):
    found = rows(message)
    if "Minute of the stay" in found:
        return int(str(found["Minute of the stay"][5]))
    return next(iter(found)).removeprefix("MDC_EVT_ECG_"), str(found["MDC_ATTR_EVENT_PHASE"][5])


def link_up(rig):
    """The links of the rig's config, and what they warn of."""
    links, warnings = Links(rig.config), []
    service = SimpleNamespace(
        recorder=rig.recorder,
        console=SimpleNamespace(warn=warnings.append),
        status=rig.status,
        is_alive=True,
        view_listeners=[],
    )
    links.start(service)
    return links, warnings
