"""Collects the stock I2C decoder's packets into transfers."""

from ledtrace_host.decoder import ChipDecoder
from ledtrace_host.hints import Any


class I2cDecoder(ChipDecoder):
    inputs = ["i2c"]

    def reset(self) -> "None":
        super().reset()
        self._start = None  # type: Any
        self._restarted = False
        self._bytes = []  # type: list[int]
        self._acks = []  # type: list[int]
        self._clocks = []  # type: list[Any]

    def decode(self, start: "int", end: "int", packet: "list[Any]") -> "None":
        kind = packet[0]
        if kind == "BITS":
            # Unlike the packet after it, this one does not depend on the address format.
            byte = 0
            for bit in reversed(packet[1]):
                byte = byte << 1 | bit[0]
            self._bytes.append(byte)
            self._clocks += packet[1][::-1]
        elif kind == "ACK" or kind == "NACK":
            self._acks.append(kind == "ACK")
            self._clocks.append((0, start, end))
        elif kind == "STOP":
            self._end_transfer(start, "stop")
        elif kind == "START" or kind == "START REPEAT":
            restarted = self._start is not None
            self._end_transfer(start, "restart")
            self._start, self._restarted = start, restarted

    def _end_transfer(self, end: "int", ending: "str") -> "None":
        data, acks = self._bytes, self._acks
        if self._start is not None and acks and not self.stopped:
            transfer = [
                self._start,
                end,
                data[0] >> 1,
                bool(data[0] & 1),
                data[1 : len(acks)],
                acks,
            ]
            self.run(transfer + [ending, self._restarted, self._spare_bits()], self._clocks)
        self._start = None
        self._bytes, self._acks, self._clocks = [], [], []

    def _spare_bits(self) -> "int":
        stock = self.stock_decoder()
        # Newer versions keep a list of bits in place of the count.
        clocks = getattr(stock, "bitcount", None) or len(getattr(stock, "data_bits", ()))
        # The last clock belongs to the STOP or repeated START.
        return max(0, clocks - 1)
