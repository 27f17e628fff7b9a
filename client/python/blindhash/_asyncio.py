"""The coroutine that each method of AsyncClient gives."""

import asyncio

from ._native import Pending


async def wait(pending: Pending) -> object:
    descriptor = pending.start()
    loop = asyncio.get_running_loop()
    ended = loop.create_future()
    loop.add_reader(descriptor, lambda: ended.done() or ended.set_result(None))
    try:
        await ended
    finally:
        loop.remove_reader(descriptor)
    return pending.finish()
