"""forebeat's own link (docs/link.md), through the C codec that the firmware uses too."""

import os
from collections import deque
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.files import check_version
from edge.frontends._link import ffi, lib
from edge.frontends.base import COUNTER_MODULUS, Decoder, Encoder, Ended, Item, Lost, Options, Started
from edge.samples import Block, Electrode, StreamInfo

DESCRIBE_EVERY_S = 0.5
KEEP_ALIVE_EVERY_S = 0.7
FRAME_S = 0.02
"""Two such frames may be lost in a row, and the gap is still short enough to be bridged."""
_MAX_HELD_RUNS = 1000
_ELECTRODES = [Electrode(bits) for bits in range(32)]


def _empty_frame(place: Any, kind: int) -> bytes:
    out = ffi.new("uint8_t[]", lib.FB_LINK_OVERHEAD)
    return ffi.buffer(out, lib.fb_link_write_empty(out, place, kind))[:]


KEEP_ALIVE = _empty_frame(ffi.new("fb_link_place *"), lib.FB_LINK_KEEP_ALIVE)


class NativeDecoder(Decoder):
    bauds = (lib.FB_LINK_BAUD,)

    def __init__(self, options: Options | None = None) -> None:
        super().__init__(options)
        self._rest = b""
        self._run = ffi.new("fb_link_run *")
        self._sender: tuple[int, bool] | None = None
        """The stream id, and whether it is a replay."""
        self._description = b""
        self._started: Started | None = None
        self._held: deque[tuple[int, Block]] = deque(maxlen=_MAX_HELD_RUNS)
        self._counter = 0
        self._ended = False
        self._keep_alive_s = 0.0
        self.build: str | None = None
        """The checksum of its sources that the firmware reports."""
        self.test_counts: list[int] = []
        """What the converter's channels read of its test signals, signal by signal."""

    def feed(self, data: bytes) -> list[Item]:
        data = self._rest + data
        start, run, frame = ffi.from_buffer("uint8_t[]", data), self._run, self._run.frame
        counts = np.empty(len(data) // 3, np.int32)
        counts_start = ffi.from_buffer("int32_t[]", counts)
        items: list[Item] = []
        used = filled = 0
        while len(data) - used >= lib.FB_LINK_OVERHEAD:
            used += lib.fb_link_read_run(start + used, len(data) - used, run, counts_start + filled)
            self.counters.garbage_bytes += run.garbage_size
            if not frame.kind:
                break
            if not self._accept(frame):
                continue
            if run.n_samples:
                status, first = run.status, filled
                filled += run.n_samples * status.n_leads
                samples = counts[first:filled].reshape(-1, status.n_leads)
                block = Block(samples, _ELECTRODES[status.lead_off], status.overload)
                self._place(frame.place.counter, block, items)
            elif frame.kind == lib.FB_LINK_DESCRIPTION:
                self._describe(frame, items)
            elif frame.kind == lib.FB_LINK_CLOSING and self._started and not self._ended:
                self._catch_up(frame.place.counter, items)
                self._ended = True
                items.append(Ended())
        self._rest = data[used:]
        return items

    def outgoing(self, now_s: float, streaming: bool) -> bytes:
        if not streaming or now_s < self._keep_alive_s:
            return b""
        self._keep_alive_s = now_s + KEEP_ALIVE_EVERY_S
        return KEEP_ALIVE

    def _accept(self, frame: Any) -> bool:
        try:
            check_version("the front end's link", frame.version, lib.FB_LINK_VERSION)
        except InputError as error:
            self.problem = str(error)
            return False
        if frame.kind == lib.FB_LINK_SUPPLY:
            self._read_health(ffi.buffer(frame.payload, frame.payload_size)[:])
        if frame.kind >= lib.FB_LINK_KEEP_ALIVE:
            return False
        flags = frame.place.flags
        self.can_wait = bool(flags & lib.FB_LINK_UNPACED and flags & lib.FB_LINK_REPLAY)
        sender = (frame.place.stream, bool(flags & lib.FB_LINK_REPLAY))
        went_back = (frame.place.counter - self._counter) % COUNTER_MODULUS >= COUNTER_MODULUS // 2
        if sender != self._sender or (self._started and went_back):
            self._sender, self._started, self._description = sender, None, b""
            self._held.clear()
        return True

    def _read_health(self, payload: bytes) -> None:
        """Older firmware sends only the cells' voltage."""
        if len(payload) >= 2:
            self.cells_v = int.from_bytes(payload[:2], "little") / 1000
        if len(payload) >= 6:
            self.build = f"{int.from_bytes(payload[2:6], 'little'):08x}"
            starts = range(6, len(payload) - 2, 3)
            self.test_counts = [int.from_bytes(payload[at : at + 3], "little", signed=True) for at in starts]

    def _describe(self, frame: Any, items: list[Item]) -> None:
        payload = ffi.buffer(frame.payload, frame.payload_size)[:]
        if payload == self._description:
            return
        try:
            info = _read_description(frame)
        except InputError as error:
            self._started, self._description = None, b""
            self.problem = f"the front end's description is unusable: {error}"
            return
        assert self._sender is not None
        stream, replay = self._sender
        self._counter = self._held[0][0] if self._held else frame.place.counter
        self._started = Started(info, replay, stream, self._counter)
        self._description, self._ended, self.problem = payload, False, ""
        items.append(self._started)
        while self._held:
            self._place(*self._held.popleft(), items)

    def _place(self, counter: int, block: Block, items: list[Item]) -> None:
        if self._started is None:
            self._held.append((counter, block))
        elif block.counts.shape[1] == len(self._started.info.leads) and self._catch_up(counter, items):
            self._counter = (counter + len(block.counts)) % COUNTER_MODULUS
            items.append(block)

    def _catch_up(self, counter: int, items: list[Item]) -> bool:
        """Accounts for the samples before this counter. False if it lies in the past."""
        n_lost = (counter - self._counter) % COUNTER_MODULUS
        if n_lost >= COUNTER_MODULUS // 2:
            return False
        if n_lost:
            self.counters.lost_samples += n_lost
            items.append(Lost(n_lost))
        return True


def _read_description(frame: Any) -> StreamInfo:
    description = ffi.new("fb_link_description *")
    room = ffi.new("fb_link_lead[]", lib.FB_LINK_MAX_LEADS)
    if not lib.fb_link_read_description(ffi.addressof(frame), description, room):
        raise InputError("it is malformed; flash the firmware again")
    leads = room[0 : description.n_leads]
    return StreamInfo(
        description.rate_num,
        description.rate_den,
        tuple(ffi.string(lead.name).decode(errors="ignore") for lead in leads),
        tuple(lead.uv_per_count for lead in leads),
        bool(description.calibrated),
        description.highpass_mhz / 1000,
    )


class NativeEncoder(Encoder):
    baud = lib.FB_LINK_BAUD

    def __init__(
        self, info: StreamInfo, replay: bool = True, stream: int | None = None, counter: int = 0
    ) -> None:
        """Only an emulated front end may say that it is no replay."""
        super().__init__(info)
        self._replay = replay
        stream = int.from_bytes(os.urandom(2)) if stream is None else stream
        self._place = ffi.new("fb_link_place *", {"stream": stream, "counter": counter})
        n_leads = len(info.leads)
        most = (lib.FB_LINK_MAX_PAYLOAD - 3) // (3 * n_leads)
        self._per_frame = min(int(FRAME_S * info.rate_hz), most)
        self._per_description = round(DESCRIBE_EVERY_S * info.rate_hz / self._per_frame) * self._per_frame
        self._until_description = 0
        highpass_mhz = min(round(info.highpass_hz * 1000), 0xFFFF)
        self._description = ffi.new(
            "fb_link_description *", (info.rate_num, info.rate_den, highpass_mhz, info.calibrated, n_leads)
        )
        names = (lead.encode()[: lib.FB_LINK_MAX_NAME] for lead in info.leads)
        self._leads = ffi.new("fb_link_lead[]", list(zip(info.uv_per_count, names, strict=True)))
        self._out = ffi.new("uint8_t[]", lib.FB_LINK_MAX_FRAME * (self._per_description // self._per_frame))

    def encode(self, block: Block) -> bytes:
        self._set_flags()
        counts = np.ascontiguousarray(block.counts, np.int32)
        n_samples, n_leads = counts.shape
        start = ffi.from_buffer("int32_t[]", counts)
        status = ffi.new("fb_link_status *", (n_leads, int(block.lead_off), block.overload))
        parts, done = [], 0
        while done < n_samples:
            if not self._until_description:
                parts.append(self._describe())
                self._until_description = self._per_description
            n = min(n_samples - done, self._until_description)
            size = lib.fb_link_write_run(
                self._out, self._place, status, start + done * n_leads, n, self._per_frame
            )
            parts.append(ffi.buffer(self._out, size)[:])
            self._until_description -= n
            done += n
        return b"".join(parts)

    def reset(self) -> None:
        self._place.stream = (self._place.stream + 1) % 2**16
        self._place.counter = self._until_description = 0

    def close(self) -> bytes:
        self._set_flags()
        # Twice, with the description, so that neither a damaged byte nor a late reader misses the end.
        return (self._describe() + _empty_frame(self._place, lib.FB_LINK_CLOSING)) * 2

    def _set_flags(self) -> None:
        can_wait = lib.FB_LINK_UNPACED if self.can_wait else 0
        self._place.flags = lib.FB_LINK_REPLAY | can_wait if self._replay else 0

    def _describe(self) -> bytes:
        size = lib.fb_link_write_description(self._out, self._place, self._description, self._leads)
        return ffi.buffer(self._out, size)[:]
