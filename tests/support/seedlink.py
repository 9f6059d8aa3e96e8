"""A SeedLink server on loopback, after the protocol's versions 3.1 and 4.0.

It shares no code with the client. One ring of packets serves all stations.
"""

import re
import socket
import struct
import threading
import time
from contextlib import suppress


class Server:
    """Serves `ring`, a list of miniSEED 2 records whose places are their sequence numbers.

    Each connection is cut, within a packet, at the next number in `cuts`. `pauses` gives the
    seconds to wait before some numbers. After the last packet it sends END.
    """

    def __init__(self, ring, *, version=3, cuts=(), pauses=None, stations=("AZ_HALL",)):
        self.ring, self.version, self.stations = ring, version, stations
        self.cuts, self.pauses, self.commands = list(cuts), dict(pauses or {}), []
        self._socket = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._socket.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                with (connection := self._socket.accept()[0]), suppress(ConnectionError):
                    self._send(connection, *self._handshake(connection))

    def _handshake(self, connection):
        pending, first, selected = b"", 0, set()
        while True:
            while not (match := re.match(rb"\n?([^\r\n]+)[\r\n]", pending)):
                if not (more := connection.recv(256)):
                    raise ConnectionError
                pending += more
            pending, (word, *arguments) = pending[match.end() :], match[1].decode().split()
            self.commands.append(match[1].decode())
            answer = "OK"
            if word == "END":
                return first, selected
            if word == "HELLO":
                modern = "v4.0 (test) :: SLPROTO:4.0 SLPROTO:3.1"
                answer = f"SeedLink {modern if self.version == 4 else 'v3.1 (test)'}\r\nA test"
            elif word == "STATION" and "_".join(arguments[::-1]) not in self.stations:
                answer = "ERROR" + " ARGUMENTS no such station" * (self.version == 4)
            elif word == "SELECT":
                selected.add(arguments[0].replace("_", "").encode())
            elif word == "DATA" and arguments:
                first = int(arguments[0], 10 if self.version == 4 else 16)
            connection.sendall(f"{answer}\r\n".encode())

    def _send(self, connection, first, selected):
        for number, record in list(enumerate(self.ring))[first:]:
            time.sleep(self.pauses.pop(number, 0))
            header = b"SL%06X" % number
            if self.version == 4:
                station = self.stations[0].encode()
                header = b"SE2D" + struct.pack("<IQB", len(record), number, len(station)) + station
            if self.cuts[:1] == [number]:
                del self.cuts[0]
                connection.sendall(header + record[:100])
                return
            if record[13:18].strip() in selected:
                connection.sendall(header + record)
        connection.sendall(b"END")
