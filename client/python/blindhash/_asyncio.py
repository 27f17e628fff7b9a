"""The coroutine that each method of AsyncClient gives."""

import asyncio

from ._native import Pending


async def wait(pending: Pending) -> object:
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
