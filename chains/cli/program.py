"""Parsing the command line, and turning a refusal into one message and exit status 2."""

import argparse
import codecs
import io
import os
import sys
import warnings
from collections.abc import Sequence

from chains import __version__
from chains._support.display import printable
from chains.cli import convert, fit, hit, report, simulate, variance
from chains.errors import ChainError

_COMMANDS = (report, variance, hit, simulate, fit, convert)
# Our own signs, for a stream that cannot hold them, such as a pipe on Windows.
_SPELLED = {
    **{"π": "pi", "σ": "sigma", "τ": "tau", "λ": "lambda", "χ": "chi", "ε": "epsilon", "²": "^2"},
    **{"→": "->", "≈": "~", "≤": "<=", "≥": ">=", "±": "+-", "×": "x", "∞": "inf", "…": "..."},
    **{"–": "-", "−": "-", "·": "*"},
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_SPELLED.get(sign, ascii(sign)[1:-1]) for sign in signs), error.end


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="chains",
        description="Exact analysis of discrete Markov chains.",
        epilog="Each command has examples in its own --help. Try: chains report matrix.csv",
    )
    parser.add_argument("--version", action="version", version=f"exact-chains {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_options(command)
        command.set_defaults(run=module.run)
    return parser


def _complain(kind: str, message: object) -> None:
    print(f"chains: {kind}:", "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    codecs.register_error("chains.spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="chains.spell_out")
    options = _parser().parse_args(arguments)
    digits = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)  # An exact answer may be longer than Python prints by default.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default")
            warnings.showwarning = lambda message, *_: _complain("warning", message)
            options.run(options)
        sys.stdout.flush()
    except ChainError as error:
        _complain("error", error)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    finally:
        sys.set_int_max_str_digits(digits)
    return 0
