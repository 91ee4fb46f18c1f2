"""A program for the tests: `program.py MODE LOG`. It misbehaves when 1 is proposed."""

import json
import os
import random
import subprocess
import sys
import time

mode, log = sys.argv[1:]
steps = 0
seen = set()
hello = json.loads(mode.removeprefix("hello ")) if mode.startswith("hello ") else {}


def record(text):
    with open(log, "a") as file:
        file.write(f"{os.getpid()} {text}\n")


def misbehave(request):
    if mode == "exit":
        print("first\n" + "more\n" * 20 + "last \x1b[0mwords", file=sys.stderr)
        sys.exit(7)
    if mode == "signal":
        os.kill(os.getpid(), 9)
    if mode == "hang":
        helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        record(f"helper {helper.pid}")
        time.sleep(60)
    if mode == "endless":
        while True:
            sys.stdout.write("x" * 4096)
    if mode == "bytes":
        sys.stdout.buffer.write(b'{"state": "\xff"}')
        return ""
    if mode == "random":
        return json.dumps({"state": random.random()})
    if mode == "pid":
        return json.dumps({"state": os.getpid()})
    if mode == "error":
        return json.dumps({"error": f"first\n\tin copy {os.getpid()}\nlast \x1b[0mwords", "sends": 1})
    if mode == "twice":
        return json.dumps({"state": "a"}) + "\n" + json.dumps({"state": "a"})
    return mode


def lines():
    """The mode `chunks` takes each read for one request, and `drops` loses what follows the first."""
    while mode in ("chunks", "drops") and (chunk := os.read(0, 1 << 20).decode()):
        yield chunk if mode == "chunks" else chunk.splitlines()[0]
    yield from sys.stdin


for line in lines():
    request = json.loads(line)
    record(line.strip())
    steps += request["op"] == "step"
    if request["op"] == "hello":
        reply = json.dumps({"name": "test", "instances": 2, "version": 9, **hello})
    elif request["op"] == "init" and mode.startswith("init "):
        reply = mode.removeprefix("init ")
    elif request["op"] == "init":
        reply = json.dumps({"state": {"me": request["process"], "count": 0}})
    elif mode == "tires" and steps > 5:
        sys.exit(1)
    elif mode == "large":
        reply = json.dumps({"state": [request["instance"], "x" * 100_000]})
    elif mode == "remembers":
        seen.add(request["instance"])
        reply = json.dumps({"state": len(seen)})
    elif request.get("value") == 1:
        reply = misbehave(request)
    else:
        fields = list(request.items())
        random.shuffle(fields)
        reply = json.dumps({"state": dict(fields), "send": None})
    sys.stdout.write(reply + "\n")
    sys.stdout.flush()
