"""Ways in which ordinary Python keeps and reads a state, from which the tests put classes together.

In each, `X` stands for a name of its own. A step gets a `sender`, a `key` from 0 to 2 and a `value` of 0 or 1.
It runs `step`, and then broadcasts `shown`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Habit:
    init: str
    step: str
    shown: str
    body: str = ""
    module: str = ""
    start: str = ""
    # What a refusal must name. Without it, there must be none.
    refused: str | None = None
    # Whether that holds only if the package can find the source.
    needs_source: bool = False


IMPORTS = """
import copy, dataclasses, enum, functools, heapq, itertools, json
from collections import Counter, OrderedDict, defaultdict, deque, namedtuple
"""

VOTES = ("self.X = {}", "self.X[sender] = value")
KEYED = ("self.X = {}", "self.X[sender] = key")
NESTED = ("self.X = {}", "self.X.setdefault(value, {})[sender] = key")
LISTS = ("self.X = defaultdict(list)", "self.X[sender].append(value)")
TALLY = ("self.X = Counter()", "self.X[key] += 1")
SENDERS = ("self.X = set()", "self.X.add(sender)")
BOX = "@dataclasses.dataclass\nclass BoxX:\n    items: list\n"

ORDERED = [
    *(
        Habit(*VOTES, shown, refused="self.X")
        for shown in [
            "list(self.X.values())[0]",
            "next(iter(self.X))",
            "next(reversed(self.X))",
            "list(dict(self.X))",
            "list({**self.X})",
            "list(self.X | {})",
            "list({} | self.X)",
            "list(self.X.copy())",
            "list(copy.copy(self.X))",
            "list(copy.deepcopy(self.X))",
            "list(OrderedDict(self.X))",
            "(lambda **fields: list(fields))(**self.X)",
            "max(self.X, key=self.X.get)",
            "sorted(self.X, key=self.X.get)",
            "{v: p for p, v in self.X.items()}[value]",
            "str([self.X])",
            "json.dumps(self.X)",
            "self.X.popitem()[0] if key == 0 and self.X.pop(sender) + 1 and self.X else None",
        ]
    ),
    Habit(
        "self.X = {}", "self.X[sender] = [1, True, 1.0][key]", "repr(max(self.X.values()))", refused="self.X"
    ),
    Habit(
        "self.X = {}",
        "self.X[sender] = [1, True, 1.0][key]",
        "repr([*set(self.X.values())])",
        refused="self.X",
    ),
    Habit("self.X = {}", "self.X[sender] = frozenset([key])", "[*min(self.X.values())]", refused="self.X"),
    *(
        Habit(VOTES[0], f"{VOTES[1]}\n{lines}", "seen", refused="self.X")
        for lines in [
            "seen = []; seen += self.X",
            "seen = []; seen.extend(self.X)",
            "seen = [0]; seen[:] = self.X",
            "seen, *rest = self.X",
            "[(seen, *rest)] = [self.X]",
            "for seen, *rest in [self.X]: pass",
            "for seen in self.X: break",
            "other = {}; view = other.keys(); other |= self.X; seen = [*view]",
            "other = {'z': 0}; other.update(self.X); seen = list(other)",
            "seen = '%s' % (self.X,)",
            "seen = min([self.X], key=list) and list(map(list, [self.X]))",
        ]
    ),
    Habit(*NESTED, "list(self.X[value])", refused="self.X"),
    Habit("self.X = [({},)]", "self.X[0][0][sender] = value", "list(self.X[0][0])", refused="self.X"),
    Habit(
        "self.X = BoxX([{}])",
        "self.X.items[0][sender] = 1",
        "[*self.X.items[0]]",
        module=BOX,
        refused="self.X",
    ),
    Habit(*LISTS, "list(self.X)", refused="self.X"),
    Habit(*TALLY, "self.X.most_common(1)[0][0]", refused="self.X"),
    Habit(*TALLY, "list(self.X.elements())", refused="self.X"),
    Habit(*TALLY, "list(+self.X)", refused="self.X"),
    Habit(
        "self.X = dict(c=0, a=0)", "self.X.pop(sender, 0); self.X[sender] = 1", "[*self.X]", refused="self.X"
    ),
    *(
        Habit(*SENDERS, shown, refused="self.X")
        for shown in [
            "next(iter(self.X))",
            "list(self.X - {'d'})",
            "list({'d'} | self.X)",
            "self.X.copy().pop()",
            "list(copy.deepcopy(self.X))",
            "max(self.X, key=len)",
            "str(self.X)",
            "','.join(self.X)",
        ]
    ),
    Habit("", "", "list(self.suspects)", refused="self.suspects"),
    *(
        Habit(*VOTES, shown, refused=named, needs_source=True)
        for shown, named in [
            ("list(set(self.X))", "self.X"),
            ("{p for p in self.X}.pop()", "self.X"),
            ("next(iter(self.X.keys() - {'d'}), None)", "self.X"),
            ("[p for p in {sender, 'z'}]", "{sender, 'z'}"),
            ("[*{sender, 'z'}]", "{sender, 'z'}"),
            ("f'{ {sender, None} }'", "{sender, None}"),
            ("list(zip({sender, 'z'}, 'xy'))[0][0]", "{sender, 'z'}"),
            ("min({sender, 'z'}, key=len)", "{sender, 'z'}"),
            ("list(set(self.processes) - self.suspects)", "self.suspects"),
        ]
    ),
    Habit("", "", "[p for p in X]", module="X = {'a', 'b'}", refused="X", needs_source=True),
]

ORDER_FREE = [
    *(
        Habit(*KEYED, shown)
        for shown in [
            "sorted(self.X)",
            "[list(it) for it in sorted(self.X.items())]",
            "[min(self.X.values()), sum(self.X.values()), 2 in self.X.values(), len(set(self.X.values()))]",
            "max(self.X, key=lambda p: (self.X[p], p))",
            "sum(v == key for v in self.X.values())",
            "dict(zip(self.X, self.X.values())) == self.X",
            "list(self.X) == list(self.X.copy()) == list(dict(self.X)) == list(copy.deepcopy(self.X))",
            "[isinstance(self.X, dict), self.X.__class__ is dict, type(self.X).__name__]",
        ]
    ),
    Habit(*KEYED, "[type(self.X) is dict, isinstance(A, type)]"),
    Habit(*SENDERS, "[type(self.X) is set, type(self.suspects) == frozenset]"),
    Habit(
        *SENDERS, "[sorted(self.X - self.suspects), sorted(p * 2 for p in self.X), [*self.X] == [*self.X]]"
    ),
    Habit("", "", "list(self.suspects) == list(self.suspects)"),
    Habit(*LISTS, "[self.X['b'], len(self.X)]"),
    Habit(*TALLY, "sorted(self.X.elements())"),
    Habit("self.X = {}", "self.X.clear(); self.X['z'] = 1; self.X[sender] = 0", "list(self.X)"),
    Habit("self.X = {}", "old = dict.fromkeys(self.X); self.X = {sender: 1, 'z': len(old)}", "list(self.X)"),
    Habit(
        "self.X = OrderedDict()", "self.X[sender] = value; self.X.move_to_end(sender, value)", "list(self.X)"
    ),
    Habit(
        "self.X = dict.fromkeys('dbca')", "self.X[sender] = key", "list(self.X.values())", needs_source=True
    ),
    Habit("", "self.X[sender] = 1", "[*self.X]", start="self.X = {p: 0 for p in 'cbd'}", needs_source=True),
    Habit("", "", "list(self.X)", body="X = {'z': 1, 'a': 2}", needs_source=True),
]

SHARING = [
    Habit("self.X = dict.fromkeys((0, 1), set())", "self.X[value].add(sender)", "sorted(self.X[0])"),
    Habit("self.X = [[]] * 2", "self.X[value].append(key)", "self.X"),
    Habit("self.X = self.X2 = []", "self.X.append(key)", "self.X2"),
    Habit("self.X = {1: []}; self.X2 = self.X[1]", "self.X2.append(key)", "self.X[1]"),
    Habit("self.X = []; self.X2 = ([],)", "self.X.append(key)\nif value: self.X2 = (self.X,)", "self.X2[0]"),
    Habit(
        "self.X = []; self.X2 = []", "self.X += [key]\nself.X2 = self.X if value else self.X[:]", "self.X2"
    ),
    Habit(
        "self.X = [0]; self.X2 = [0]",
        "self.X[0] = key\nseen = self.X2[0]\nself.X2 = self.X if value else [key]",
        "seen",
    ),
    Habit(
        "self.X = []; self.X2 = []", "mine = self.X; mine.append(1)\nif value: self.X = self.X2", "self.X2"
    ),
    Habit(
        "self.X = {0: [], 1: []}; self.X2 = []",
        "self.X[value].append(1)\nif key: self.X[0] = self.X2",
        "self.X2",
    ),
    Habit(
        "self.X = {}; self.X2 = []",
        "row = self.X.setdefault(0, []); row.append(key)\nif value: self.X2 = row",
        "self.X2",
    ),
    Habit("self.X = self.X2 = []", "heapq.heappush(self.X, key)", "self.X2"),
    Habit("self.X = self.X2 = []", "addX(self.X, key)", "self.X2", module="def addX(to, it): to.append(it)"),
    Habit(
        "self.X = self.X2 = []", "self.X3.append(key)", "self.X2", body="X3 = property(lambda self: self.X)"
    ),
    Habit("self.X = self.X2 = defaultdict(int)", "self.X[key]", "len(self.X2)"),
    Habit("self.X = self.X2 = deque()", "self.X.appendleft(key)", "list(self.X2)"),
    Habit("self.X = []; self.X2 = BoxX(self.X)", "self.X2.items.append(key)", "self.X", module=BOX),
    Habit(
        "self.X = self.X2 = BoxX([])",
        "self.X.items = [key] if value else self.X.items",
        "self.X2.items",
        module=BOX,
    ),
    Habit("self.X = self.X2 = [1]", "same = self.X is self.X2; self.X2 = self.X if value else [1]", "same"),
    Habit("self.X2 = self.X", "self.X2.append(key)", "self.X", body="X = []"),
    Habit("self.X2 = []", "self.X2.append(key)\nif value: self.X2 = self.X", "self.X", body="X = []"),
    Habit(
        "self.X = NONEX",
        "was = self.X is NONEX; self.X = NONEX if value else NoneX()",
        "was",
        module="@dataclasses.dataclass(frozen=True)\nclass NoneX: pass\nNONEX = NoneX()",
    ),
    Habit("self.X = []", "self.X.append(key); self.broadcast(self.X); self.X.append(value)", "None"),
]

FUNCTIONS = [
    Habit("self.X = []; self.X2 = lambda: len(self.X)", "self.X.append(key)", "self.X2()"),
    Habit("self.X = []; self.X2 = lambda me=self: len(me.X)", "self.X.append(key)", "self.X2()"),
    Habit("self.X = 0\ndef add(k): self.X += k; k and add(k - 1)\nself.X2 = add", "self.X2(key)", "self.X"),
    Habit("self.X = 0; self.X2 = self.X3", "self.X2(key)", "self.X", body="def X3(self, k): self.X += k"),
    Habit(
        "self.X = 0; self.X2 = functools.partial(self.X3, 2)",
        "self.X2()",
        "self.X",
        "def X3(self, k): self.X += k",
    ),
    Habit(
        "self.X = self.X2",
        "seen = self.X(); self.X = self.X2 if value else self.X3",
        "seen",
        body="def X2(self): return 2\ndef X3(self): return 3",
    ),
    Habit("self.X = 0; self.X2 = {0: self.X3}", "self.X2[0]()", "self.X", body="def X3(self): self.X += 1"),
    Habit("self.X = 0; self.X2 = BoxX([self])", "self.X2.items[0].X += key", "self.X", module=BOX),
    Habit("self.X = max", "", "self.X(key, value)"),
    Habit("self.X = []; self.X2 = self.X.append", "self.X2(key)", "self.X", refused="self.X"),
    Habit(
        "self.X = log = []; self.X2 = lambda: len(log)", "self.X.append(key)", "self.X2()", refused="self.X"
    ),
    Habit("self.X = 0", "self.X = lambda: key", "self.X()", refused="self.X"),
    Habit("n = 0\ndef X():\n    nonlocal n; n += 1; return n\nself.X = X", "", "self.X()", refused="self.X"),
    Habit(
        "self.X = 0",
        "self.X = key",
        "self.X2()",
        "@functools.cache\ndef X2(self): return self.X",
        refused="X2",
    ),
    Habit("", "", "self.X(sender)", "@functools.cache\ndef X(self, p): return self.processes.index(p)"),
]

ATTRIBUTES = [
    Habit("", "self.X.add(sender)", "sorted(self.X)", body="X = set()"),
    Habit("", "self.X['a'].append(key)", "self.X['a']", body="X = {'a': []}"),
    Habit("", "self.X[0].append(key)", "self.X[0]", body="X = ([],)"),
    Habit("", "self.X += key", "self.X", body="X = 0"),
    Habit("", "type(self).X += 1", "self.X", body="X = 0", refused="A.X"),
    Habit("", "A.X.append(key)", "self.X", body="X = []", refused="A.X"),
    Habit("", "self.X.append(key)", "type(self).X", body="X = []", refused="A.X"),
    Habit("", "self.__class__.X = key + 1", "0", refused="A.X"),
    Habit("", "self.X.count += 1", "self.X.count", body="class X: count = 0", refused="X.count"),
    Habit("self.X = 0", "self.X += key", "self.X", body="__slots__ = ('X',)"),
    Habit("", "was = hasattr(self, 'X'); self.X = 1\nif value: del self.X", "was", body="__slots__ = ('X',)"),
    Habit("self.X = 0", "self.X = key", "self.X2", "@functools.cached_property\ndef X2(self): return self.X"),
    Habit("self.X = BoxX([])", "self.X.sum = getattr(self.X, 'sum', 0) + key", "self.X.sum", module=BOX),
    Habit(
        "self.X = BoxX([])",
        "self.X.items.append(key)",
        "self.X.first",
        module=BOX + "    @functools.cached_property\n    def first(self): return self.items[-1]",
    ),
    Habit(
        "self.X = BoxX(0)",
        "self.X.more += key",
        "[self.X.more, self.X.n]",
        module="@dataclasses.dataclass\nclass BoxX:\n    __slots__ = ('n', 'more')\n    n: int\n"
        "    def __post_init__(self): self.more = 0",
    ),
    Habit("self.X = [0]", "was = repr(self.X); self.X[0] = [1, True, 1.0][key]", "was"),
    Habit("self.X = set()", "was = repr(self.X); self.X = {[1, True, 1.0][key]}", "was"),
    Habit("self.X = {}", "was = repr(self.X); self.X = {[1, True, 1.0][key]: -0.0 if value else 0.0}", "was"),
    Habit(
        "self.X = EX.A",
        "was = self.X.name; self.X = EX(key + 1)",
        "was",
        module="EX = enum.Enum('EX', 'A B C')",
    ),
    Habit("self.X = PX(0, [])", "self.X.b.append(key)", "self.X.b", module="PX = namedtuple('PX', 'a b')"),
    Habit(
        "self.X = LX()", "self.X.append(key)", "len(self.X)", module="class LX(list): pass", refused="self.X"
    ),
    Habit("self.X = []", "self.X.append(self.X)", "len(self.X)", refused="self.X"),
    Habit("self.X = deque(maxlen=2)", "self.X.append(key)", "list(self.X)", refused="self.X"),
]

OUTSIDE = [
    Habit("", "X.append(key)", "len(X)", module="X = []", refused="X"),
    Habit("", "X['a'][0] += 1", "X['a']", module="X = {'a': [0]}", refused="X"),
    Habit("", "", "nextX()", module="X = 0\ndef nextX():\n    global X; X += 1; return X", refused="X"),
    Habit("", "", "next(X)", module="X = itertools.count()", refused="X"),
    Habit("", "X.items = [key]", "0", module=BOX + "X = BoxX([])", refused="X"),
    Habit("", "fX.calls += 1", "fX.calls", module="def fX(): pass\nfX.calls = 0", refused="fX"),
    Habit("", "", "self.X(key)", "def X(self, k, seen=[]): seen.append(k); return seen", refused="seen"),
    Habit("self.X = X", "self.X.append(key)", "X", module="X = []", refused="X"),
    Habit("self.X = []", "self.X.append(key); self.X = X", "X", module="X = []", refused="X"),
    Habit("self.X = X", "self.X.append(key)", "self.X", module="X = []"),
    Habit("", "", "(~FX.A).value", module="FX = enum.Flag('FX', 'A B')"),
    Habit(
        "", "", "X.size", module=BOX + "    size = functools.cached_property(lambda self: 1)\nX = BoxX([])"
    ),
    Habit("self.X = []", "was = self.X[:]; self.X = X[value]", "was", module="X = [[1], [2]]"),
]

HABITS = ORDERED + ORDER_FREE + SHARING + FUNCTIONS + ATTRIBUTES + OUTSIDE
