"""Algorithm 4, EC from Ω. Try: bivalent extract INPUT --algorithm-cmd 'python3 ec_omega.py'"""

import json
import sys
from typing import Any

Json = dict[str, Any]


def step(request: Json) -> Json:
    state, event = request["state"], request["event"]
    instance = state["done"] + 1
    if event == "propose":
        state["open"] = True
        message = {"instance": request["instance"], "value": request["value"]}
        return {"state": state, "send": [{"message": message}]}
    if event == "receive" and request["message"]["instance"] >= instance:
        values = state["received"].setdefault(str(request["message"]["instance"]), {})
        values[request["from"]] = request["message"]["value"]
    if event == "timeout" and state["open"]:
        detector = request["detector"]
        leader = detector.get("leader") if isinstance(detector, dict) else detector
        values = state["received"].get(str(instance), {})
        if isinstance(leader, str) and leader in values:
            # Dropping what a finished instance received makes more states equal.
            del state["received"][str(instance)]
            state.update(done=instance, open=False)
            response = {"instance": instance, "value": values[leader]}
            return {"state": state, "respond": [response]}
    return {"state": state}


def answer(request: Json) -> Json:
    if request["op"] == "hello":
        return {"name": "ec-omega-python"}
    if request["op"] == "init":
        return {"state": {"done": 0, "open": False, "received": {}}}
    return step(request)


for line in sys.stdin.buffer:
    print(json.dumps(answer(json.loads(line))), flush=True)
