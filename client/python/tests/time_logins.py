"""Prints the median time of a login, one at a time, to the service in the environment."""

import asyncio
import inspect
import statistics
import time

import blindhash


async def main() -> None:
    stored = blindhash.Client.from_env().enrol("correct horse")
    for client in (blindhash.Client.from_env(), blindhash.AsyncClient.from_env()):
        times = []
        for _ in range(5000):
            start = time.perf_counter()
            result = client.verify("correct horse", stored)
            assert await result if inspect.iscoroutine(result) else result
            times.append(time.perf_counter() - start)
        print(f"Python, {type(client).__name__}: {statistics.median(times) * 1e6:.0f} µs")


if __name__ == "__main__":
    asyncio.run(main())
