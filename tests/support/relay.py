"""A relay on loopback, to stand for a managed service's endpoint: it can end TLS, be slow, and be repointed."""

import asyncio
import contextlib
import math
import threading


class Relay(contextlib.AbstractContextManager):
    def __init__(self, target_port, tls=None, bytes_per_second=math.inf):
        self.target_port, self.bytes_per_second = target_port, bytes_per_second
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=tls))
        self.port = self._server.sockets[0].getsockname()[1]
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    async def _serve(self, reader, writer):
        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.target_port)
            await asyncio.gather(self._pour(reader, far_writer), self._pour(far_reader, writer))

    async def _close(self):
        self._server.close()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _pour(self, reader, writer):
        with contextlib.closing(writer):
            while data := await reader.read(2**14):
                await asyncio.sleep(len(data) / self.bytes_per_second)
                writer.write(data)
                await writer.drain()
