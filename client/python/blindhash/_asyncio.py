"""The coroutine that each method of AsyncClient gives."""

import asyncio
from weakref import WeakKeyDictionary

from ._native import Pending

# A call holds two descriptors, and a Mac allows a process 256.
_MOST_CALLS = 64
_turns: WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Semaphore] = WeakKeyDictionary()


async def wait(pending: Pending) -> object:
    async with _turns.setdefault(asyncio.get_running_loop(), asyncio.Semaphore(_MOST_CALLS)):
        return await _run(pending)


async def _run(pending: Pending) -> object:
    descriptor = pending.start()
    loop = asyncio.get_running_loop()
    ended = loop.create_future()

    def end() -> None:
        loop.remove_reader(descriptor)
        if not ended.done():
            ended.set_result(None)

    loop.add_reader(descriptor, end)
    try:
        await ended
    except BaseException:
        loop.remove_reader(descriptor)
        raise
    return pending.finish()
