"""The adapter for client/conformance. Calls go to the two clients in turn."""

import asyncio
import json
import sys
from typing import Any

import blindhash


def main() -> None:
    clients: list[blindhash.Client | blindhash.AsyncClient] = []
    turn = 0
    for line in sys.stdin:
        request = json.loads(line)
        try:
            if request["op"] == "configure":
                kinds = (blindhash.AsyncClient, blindhash.Client)
                makers = [it.for_tests if request.get("for_tests") else it.from_env for it in kinds]
                clients = [make(**request["options"]) for make in makers]
                answer: dict[str, object] = {"ok": None}
            else:
                answer = {"ok": call(clients[turn % 2], request)}
            # A client that has failed keeps its turn, so that a case can show what it remembers.
            turn += 1
        except blindhash.Error as error:
            answer = {"error": error.kind, "message": str(error)}
        print(json.dumps(answer), flush=True)


def call(client: blindhash.Client | blindhash.AsyncClient, request: dict[str, Any]) -> object:
    password = bytes.fromhex(request.get("password", ""))
    result: object
    match request["op"]:
        case "enrol":
            result = client.enrol(password)
        case "verify":
            result = client.verify_and_update(password, request["stored"])
        case "verify_unknown":
            result = client.verify_unknown(request["name"], password)
        case "needs_rehash":
            result = client.needs_rehash(request["stored"])
    if asyncio.iscoroutine(result):
        result = asyncio.run(result)
    return {"match": result[0], "replacement": result[1]} if isinstance(result, tuple) else result


if __name__ == "__main__":
    main()
