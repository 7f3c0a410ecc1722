"""Runs the command line, in this process or as its own."""

import io
import subprocess

import numpy as np
from graph_tools import command_for

from fcc_ros.cli.main import main


def run(capsys, *argv, status=0):
    assert main([str(word) for word in argv]) == status
    return capsys.readouterr()


def table(text):
    return np.atleast_1d(np.genfromtxt(io.StringIO(text), delimiter=",", names=True)).view(
        np.recarray
    )


def locate(capsys, *argv):
    return table(run(capsys, "locate", *argv, "--format", "csv").out)


def refusal(capsys, *argv):
    """Return the one line with which bad input is refused."""
    out, err = run(capsys, *argv, status=2)
    assert out == "" and err.count("\n") == 1 and "\x1b" not in err
    return err


def piped(*argv, **options):
    return subprocess.run(
        [*command_for("fcc_ros"), *argv], capture_output=True, timeout=60, **options
    )
