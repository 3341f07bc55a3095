"""The options that say which data to read, and how."""

import argparse

from rbcjax.cli.values import assignments
from rbcjax.data.reading import AVERAGES, DATE_FORMATS, DECIMAL_MARKS

_SOURCES = "a CSV, text, Excel, Stata, MATLAB or Parquet file, or fred:GDPC1,CNP16OV"


def _shared_options(command: argparse.ArgumentParser, group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--observe", **assignments(str, "dy=dlog(GDPC1)"), help="make a series from columns; repeatable")
    add("--sample", metavar="1955Q3:1997Q1", help="applied after differencing, before demeaning")
    add("--average-to", choices=list(AVERAGES), help="average data of a higher frequency first")
    add("--vintage", metavar="1997-05-15", help="FRED's series as they were published on this day")
    add("--start", metavar="1955Q3", help="the date of the first row, if the file has no dates")
    add = command.add_argument_group("for a file that is ambiguous").add_argument
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or by number from 1")
    add("--date-column", metavar="NAME", help="the column with the dates, or none")
    add("--date-format", choices=DATE_FORMATS, help="how to read 01/02/1955, or day numbers")
    add("--decimal", choices=DECIMAL_MARKS, help="how to read 1,234")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1251")


def data_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("data")
    group.add_argument(
        "--data",
        metavar="FILE",
        help=f"{_SOURCES}; by default a .mod file's datafile, or a built-in model's embedded US data",
    )
    _shared_options(command, group)


def data_command_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "data", metavar="FILE", nargs="?", help=f"{_SOURCES}; by default the embedded US data"
    )
    _shared_options(command, command.add_argument_group("data"))
