"""The rotating coordinator at its most costly: on the bare protocol, without `looked`, and keeping a round's messages."""

import json
import sys
from typing import Any

Json = dict[str, Any]


def step(request: Json, processes: list[str], rounds: int | None) -> Json:
    state, me, majority = request["state"], request["process"], len(processes) // 2 + 1
    sends: list[Json] = []

    def decide(value: int) -> Json:
        sends.append({"message": {"t": "decide", "v": value}})
        return {"state": {"decided": value}, "send": sends, "respond": [{"instance": 1, "value": value}]}

    def got(*kinds: str) -> list[list[Any]]:
        return [item for item in state["box"] if item[0] == state["r"] and item[1] in kinds]

    if state["decided"] is not None:
        return {"state": state}
    if request["event"] == "propose":
        state["est"] = request["value"]
    elif request["event"] == "receive":
        message = request["message"]
        if message["t"] == "decide":
            state["heard"] = message["v"]
        elif message["r"] >= state["r"]:
            item = [message["r"], message["t"], request["from"], message.get("v", 0), message.get("ts", 0)]
            if item not in state["box"]:
                state["box"] = sorted([*state["box"], item])
    if state["est"] is None:
        return {"state": state}
    if state["heard"] is not None:
        return decide(state["heard"])

    number, coordinator = state["r"], processes[(state["r"] - 1) % len(processes)]
    if state["ph"] == 1:
        if rounds and number > rounds:
            return {"cut": True}
        estimate = {"t": "est", "r": number, "v": state["est"], "ts": state["ts"]}
        sends.append({"to": coordinator, "message": estimate})
        state["ph"] = 2 if me == coordinator else 3
    if state["ph"] == 2 and len(got("est")) >= majority:
        state["est"], state["ph"] = max(got("est"), key=lambda item: (item[4], item[3]))[3], 3
        sends.append({"message": {"t": "prop", "r": number, "v": state["est"]}})
    if state["ph"] == 3 and ((proposals := got("prop")) or coordinator in request["detector"]):
        if proposals:
            state["est"], state["ts"] = proposals[0][3], number
        sends.append({"to": coordinator, "message": {"t": "ack" if proposals else "nack", "r": number}})
        state["ph"] = 4 if me == coordinator else 5
    if state["ph"] == 4 and len(got("ack", "nack")) >= majority:
        if len(got("ack")) >= majority:
            return decide(state["est"])
        state["ph"] = 5
    if state["ph"] == 5:
        state.update(r=number + 1, ph=1, box=[item for item in state["box"] if item[0] > number])
    return {"state": state, "send": sends}


def main() -> None:
    hello: Json = {}
    for line in sys.stdin:
        request = json.loads(line)
        if request["op"] == "hello":
            hello = request
            reply: Json = {"name": "bare-rotating", "detector": "eventually-strong", "one_shot": True}
        elif request["op"] == "init":
            reply = {
                "state": {"decided": None, "est": None, "ts": 0, "r": 1, "ph": 1, "box": [], "heard": None}
            }
        else:
            reply = step(request, hello["processes"], hello.get("rounds"))
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
