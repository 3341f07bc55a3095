"""How a replication script ends."""

import sys

import rbcjax as rbc


def publish(make_report, folder):
    """Prints the report and saves it. Bad input, in either step, ends in its message and no traceback."""
    try:
        report = make_report()
        print(report)
        print(f"\nSaved {report.save(folder)}")
    except rbc.RbcjaxError as error:
        sys.exit(f"error: {error}")
