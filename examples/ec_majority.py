"""A WRONG EC algorithm: once the leader has voted, go with the majority.

A value wins with more than half of all processes, and the code takes "1 has not won" to
mean that 0 has. So a process can respond 0 when every proposal was 1: ec-validity fails.
"""

import json
import sys
from typing import Any

Json = dict[str, Any]


def step(request: Json, processes: list[str]) -> Json:
    state, event = request["state"], request["event"]
    if event == "propose":
        state["open"] = request["instance"]
        vote = {"instance": request["instance"], "value": request["value"]}
        return {"state": state, "send": [{"message": vote}]}
    if event == "receive":
        votes = state["votes"].setdefault(str(request["message"]["instance"]), {})
        votes[request["from"]] = request["message"]["value"]
    votes = state["votes"].get(str(state["open"]), {})
    if event == "timeout" and request["detector"] in list(votes):
        winner = 1 if 2 * sum(votes.values()) > len(processes) else 0
        response = {"instance": state["open"], "value": winner}
        state["open"] = None
        return {"state": state, "respond": [response]}
    return {"state": state}


def main() -> None:
    processes: list[str] = []
    for line in sys.stdin.buffer:
        request = json.loads(line)
        reply: Json
        if request["op"] == "hello":
            processes = request["processes"]
            reply = {"name": "ec-majority"}
        elif request["op"] == "init":
            reply = {"state": {"open": None, "votes": {}}}
        else:
            reply = step(request, processes)
        print(json.dumps(reply), flush=True)


main()
