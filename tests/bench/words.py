"""A typical short script: imports, a dictionary, regular expressions. With --modules it lists the files that it imports."""
import argparse, collections, dataclasses, decimal, json, logging, pathlib, re, subprocess, sys, textwrap, typing

parser = argparse.ArgumentParser()
parser.add_argument("--modules", action="store_true")
options = parser.parse_args()

state = 1
lines = []
for number in range(30000):
    state = (state * 1664525 + 1013904223) % 2**32
    lines.append(f"{number:05d} user{state % 997} GET /page/{state >> 20:x}.html {200 + state % 5 * 100}")

entry = re.compile(r"(\d+) (\w+) (GET|PUT) (/\S+?)\.html ([2-5]\d\d)")
pages = collections.defaultdict(list)
for line in lines:
    if match := entry.match(line):
        pages[match[2]].append(re.sub(r"[a-f]+", "-", match[4]))
summary = json.dumps({user: len(set(paths)) for user, paths in sorted(pages.items())})

if options.modules:
    modules = [module for name, module in sys.modules.items() if name != "__main__" and getattr(module, "__file__", None)]
    import importlib.util
    compiled = lambda path: importlib.util.cache_from_source(path) if path.endswith(".py") else None
    print(json.dumps([[path, compiled(path)] for path in {module.__file__ for module in modules}]))
else:
    print(len(pages), len(summary), summary[:60])
