"""Damages .mod files at random, and checks that each is read or refused by line, and soon.

    python benchmarks/fuzz_models.py [FOLDER ...] [--seconds 600] [--seed 0]

The files come from the folders given, and from those of the tests and the examples.
"""

import argparse
import random
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import jax

import rbcjax as rbc
from rbcjax.dynare import keywords

ROOT = Path(__file__).resolve().parents[1]
SECONDS_A_FILE = 20
SIGNS = """; , ( ) [ ] { } = == | |e |x |p # ' " $ % // /* */ ... @#if @#for @#endif @#endfor @#define @{
    ^ - . : 0 -1 1e999 nan inf (-1) (+999) end; \0 é corr stderr var(log) options_. M_. if for function
    load --+ +--"""
WORDS = [
    *SIGNS.split(),
    "\n",
    *keywords.COMMANDS,
    *(f"{name};" for name in keywords.COMMANDS),
    *keywords.OPTIONS,
]


def damaged(rng, texts):
    pieces = re.findall(rng.choice([r"\w+|\s+|.", r"[^;]*;|[^;]+"]), rng.choice(texts), re.DOTALL)
    for _ in range(rng.randint(1, 4)):
        at, others = rng.randrange(len(pieces) + 1), re.findall(r"[^;]*;", rng.choice(texts)) or [""]
        source = rng.choice([SIGNS.split(), WORDS, pieces or [""], others, [""]])
        pieces[at : at + rng.randint(0, 2)] = [rng.choice(source)]
    return "".join(pieces)


def outcome_of(path):
    def hangs(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, hangs)
    signal.alarm(SECONDS_A_FILE)
    try:
        rbc.load_model(path).for_estimation()
    except rbc.ModelError as error:
        return (
            "refused by line" if re.search(r", line \d+: ", error.cause) else f"REFUSED WITH NO LINE: {error}"
        )
    except Exception:
        return f"FAILS: {traceback.format_exc(-2)}"
    finally:
        signal.alarm(0)
    return "read"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    options, outcomes = parser.parse_args(), Counter()
    paths = sorted(
        path for f in (ROOT / "tests", ROOT / "examples", *options.folders) for path in f.rglob("*.mod")
    )
    texts, end = [path.read_text("latin-1") for path in paths], time.monotonic() + options.seconds
    jax.config.update("jax_disable_most_optimizations", True)
    warnings.simplefilter("ignore", rbc.RbcjaxWarning)
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            case = f"{options.seed}-{outcomes.total()}"
            (path := Path(folder, "m.mod")).write_text(damaged(random.Random(case), texts), "utf-8")
            outcome = outcome_of(path)
            if outcome[0].isupper() and outcome not in outcomes:
                print(f"Case {case} {outcome}\n{path.read_text('utf-8')[:600]}\n", flush=True)
            outcomes[outcome] += 1
    faults = outcomes.total() - outcomes["read"] - outcomes["refused by line"]
    print(f"{outcomes['read']:,} read, {outcomes['refused by line']:,} refused by line, {faults:,} faults")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
