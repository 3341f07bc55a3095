"""Damages data files of every format, and reads them: the outcome must be data or an RbcjaxError, in time.

    python benchmarks/fuzz_data.py --seconds 600 --seed 0

Inputs that fail are kept in --out. So is the one being read, in case compiled code ends the process.
The time limit needs a system with SIGALRM.
"""

import argparse
import faulthandler
import io
import random
import re
import signal
import sys
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import xlwt
from scipy.io import savemat

import rbcjax as rbc

CASES = Path(__file__).parents[1] / "tests" / "data" / "cases"
TOKENS = [
    *',;\t|"\n\r -.:/%()#\0',
    *("", "0", "13", "1000", "2001", "2299", "9999", "99999999", "730852", "1e308", "-1e308", "1e999", "nan"),
    *("date", "year", "quarter", "month", "day", "period", "value", "series", "total", "Q1", "IV", "M13"),
    *(
        "2001Q1",
        "2001-02-30",
        "0001-01-01",
        "01/02/03",
        "03.2001",
        "März",
        "4- 6.",
        "2001年",
        "1/4",
        "²",
        "٣",
    ),
    *("1.5 p", ": c", "1,234", "1.234", "9" * 400, "sep=;", "\ufeff"),
]
OPTIONS = [
    *[{}] * 12,
    *({"date_column": name} for name in ("none", "date", "gdp", "year")),
    *({"date_format": name} for name in ("excel", "day-first")),
    *({"encoding": name} for name in ("cp932", "utf-16")),
    *({"average_to": name} for name in ("quarters", "years")),
    {"decimal": "comma"},
    {"start": "1990Q1"},
    {"sample": "2001Q2:"},
    {"observe": {"y": "hp(log(gdp))"}},
]


class TooSlow(BaseException):
    """Not an Exception, which the readers would report as a damaged file."""


def samples() -> dict[str, bytes]:
    index = pd.period_range("2001Q1", periods=12, freq="Q", name="date")
    table = pd.DataFrame({"gdp": 1000.5 + 7 * np.arange(12), "rate": np.arange(12) / 4}, index)
    stamped, vectors = table.to_timestamp(), {name: table[name].to_numpy() for name in table}
    texts = {
        "plain.csv": table.to_csv(),
        "german.csv": stamped.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
        "wide.tsv": table.T.to_csv(sep="\t"),
        "long.csv": table.melt(ignore_index=False).to_csv(),
        "spaces.txt": table.to_string(),
        "undated.csv": table.to_csv(index=False),
        "daily.csv": table.set_axis(pd.bdate_range("2001", periods=12, name="date")).to_csv(),
        "years.csv": "year,Q1,Q2,Q3,Q4\n2001,1,2,3,4\n2002,5,6,7,8\n2003,9,8,7,6\n",
        "two_rows.csv": ",2001,,,,2002,\n,I,II,III,IV,I,II\ngdp,1,2,3,4,5,6 p\nrate,1,2,3,4,5,: c\n",
    }

    def xls(file: io.BytesIO) -> None:
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for i, row in enumerate([("date", *table), *table.rename(index=str).itertuples()]):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
        book.save(file)

    def hdf5(file: io.BytesIO) -> None:
        with h5py.File(file, "w", userblock_size=512) as root:
            root.update({name: vector[None] for name, vector in vectors.items()})
        file.seek(0)
        file.write(b"MATLAB 7.3 MAT-file")

    writers = {
        "book.xls": xls,
        "old.dta": stamped.to_stata,
        "new.dta": lambda file: stamped.to_stata(file, version=118),
        "table.parquet": table.to_parquet,
        "v4.mat": lambda file: savemat(file, vectors, format="4"),
        "v7.mat": lambda file: savemat(file, vectors, do_compression=True),
        "v73.mat": hdf5,
    }
    found = {name: text.encode() for name, text in texts.items()}
    for name, write in writers.items():
        write(file := io.BytesIO())
        found[name] = file.getvalue()
    return found | {
        path.name: path.read_bytes() for path in sorted(CASES.iterdir()) if path.suffix != ".json"
    }


def with_bytes_changed(raw: bytes, rng: random.Random) -> bytes:
    at, size = rng.randrange(len(raw) + 1), rng.choice([1, 1, 1, 2, 4, 8])
    new = rng.choice([rng.randbytes(size), rng.randbytes(size), b"\xff" * size, bytes(size), b""])
    return raw[:at] if rng.random() < 0.03 else raw[:at] + new + raw[at + size :]


def with_text_changed(raw: bytes, rng: random.Random) -> bytes:
    token = rng.choice(TOKENS).encode()
    pieces = re.split(rb"([,;\t\n])", raw) if rng.random() < 0.7 else raw.splitlines(keepends=True) or [b""]
    a, b = rng.randrange(len(pieces)), rng.randrange(len(pieces))
    match rng.randrange(7):
        case 0:
            pieces[a], pieces[b] = pieces[b], pieces[a]
        case 1:
            del pieces[a : a + rng.choice([1, 2, 50])]
        case 2:
            pieces[a] *= rng.choice([2, 3, 30])
        case 3:
            return raw.replace(rng.choice(TOKENS[:12]).encode(), token[:12])
        case 4:
            pieces[a] += token
        case _:
            pieces[a] = token
    return b"".join(pieces)


def with_a_part_changed(raw: bytes, rng: random.Random) -> bytes:
    """Changes inside a workbook, which its checksums would otherwise stop."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice([name for name in parts if re.search("sheet|Strings|workbook.xml$", name)])
    if spans := [match.span() for match in re.finditer(rb'(?<=>)[^<]+|(?<= [rts]=")\w+', parts[name])]:
        start, stop = rng.choice(spans)
        token = rng.choice([*TOKENS, "XFD1048576", "A99999"]).encode()
        parts[name] = parts[name][:start] + token + parts[name][stop:]
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return file.getvalue()


def mutated(name: str, raw: bytes, rng: random.Random) -> bytes:
    change = with_bytes_changed
    if rng.random() < 0.85 and name.endswith((".csv", ".tsv", ".txt", ".xlsx")):
        change = with_a_part_changed if name.endswith(".xlsx") else with_text_changed
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        raw = change(raw, rng)
    return raw


def outcome(path: Path, options: dict, limit: int) -> str:
    signal.alarm(limit)
    # Compiled code that hangs never returns to hear the alarm.
    faulthandler.dump_traceback_later(3 * limit, exit=True)
    try:
        rbc.load_data(path, **options)
    except rbc.RbcjaxError:
        return "refused"
    except (Exception, TooSlow) as error:
        own = [frame for frame in traceback.extract_tb(error.__traceback__) if "rbcjax" in frame.filename]
        return f"{type(error).__name__} at {Path(own[-1].filename).name}:{own[-1].lineno}"
    finally:
        signal.alarm(0)
        faulthandler.cancel_dump_traceback_later()
    return "read"


def give_up(*details: object) -> None:
    raise TooSlow


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=int, default=10, help="seconds for one input")
    parser.add_argument("--only", default="", help="the samples whose names match this pattern")
    parser.add_argument("--out", type=Path, default=Path("results/fuzz_data"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    faulthandler.enable()
    signal.signal(signal.SIGALRM, give_up)
    warnings.simplefilter("ignore")
    originals = [(name, raw) for name, raw in samples().items() if re.search(arguments.only, name)]
    rng, counts = random.Random(arguments.seed), Counter[str]()
    end = time.monotonic() + arguments.seconds
    while time.monotonic() < end:
        name, raw = rng.choice(originals)
        path, options = arguments.out / f"current{Path(name).suffix}", rng.choice(OPTIONS)
        path.write_bytes(mutated(name, raw, rng))
        found = outcome(path, options, arguments.limit)
        counts[found] += 1
        if found not in ("read", "refused") and counts[found] == 1:
            kept = path.replace(arguments.out / f"{arguments.seed}-{counts.total()}-{name}")
            print(f"{found}: {kept} {options}", flush=True)
    failures = counts.total() - counts["read"] - counts["refused"]
    print(f"{counts.total()} inputs: {counts['read']} read, {counts['refused']} refused, {failures} failures")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
