"""The command line. It reads options and reports errors; `gpssm.cli.commands` does the work."""

import ast
import contextlib
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import click

from gpssm import __version__
from gpssm.framework.errors import FitWarning, InputError, SamplingError

_READING = ("encoding", "separator", "decimal", "header", "sheet")
_ARRANGING = (
    "time",
    "series",
    "step",
    "breaks",
    "center",
    "fill",
    "na_values",
    "dayfirst",
    "time_format",
    "timezone",
    "columns",
)
_MODELLING = (
    "states",
    "covariates",
    "ordinals",
    "counts",
    "censored",
    "lags",
    "linear",
    "varying",
    "predictors",
)
_LENGTHS = "draws|warmup|thin|ess|max_iterations"
_OTHERS = "lags|jobs|transform|trend|season|varying"
_KEYWORD = re.compile(rf"\b({'|'.join(_READING + _ARRANGING)}|{_OTHERS}|{_LENGTHS})=")
_CHOICE = re.compile(r"Model\(measurement=CFA\((\{(?:('[^'\\]*'): \[\2](?:, )?)+})\)\)")


def _columns(flag: str, name: str, text: str) -> click.Option:
    return click.Option([flag, name], multiple=True, metavar="COL", help=f"{text} Repeatable.")


def _count(flag: str, default: int, text: str) -> click.Option:
    return click.Option([flag], type=int, default=default, show_default=True, help=text)


def _as_transform(context: object, option: object, texts: Sequence[str]) -> Any:
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    if not all("=" in text for text in texts):
        raise click.BadParameter("Give one name for all columns, or COL=NAME for each.")
    return dict(text.rsplit("=", 1) for text in texts) or None


def _as_bounds(context: object, option: object, texts: Sequence[str]) -> dict[str, Any]:
    bounds = {}
    for text in texts:
        try:
            name, ends = text.rsplit("=", 1)
            low, high = (float(end) if end.strip() else None for end in ends.split(":"))
        except ValueError:
            raise click.BadParameter(f"Write {text!r} as in stress=0:100 or lead=0.5:") from None
        bounds[name] = {"low": low, "high": high}
    return bounds


_FIT_OPTIONS = [
    click.Option(
        ["--state", "states"],
        multiple=True,
        metavar="SPEC",
        help="A column, or 'name =~ anchor + other'. Repeatable. Default: each numeric column.",
    ),
    _columns("--time", "time", "Orders the rows, coarsest first."),
    _columns("--series", "series", "Tells the series apart."),
    _columns("--covariate", "covariates", "An outside input to the dynamics."),
    _columns("--ordinal", "ordinals", "An indicator of ordered categories."),
    _columns("--count", "counts", "An indicator of counts."),
    click.Option(
        ["--censored"],
        multiple=True,
        metavar="COL=LOW:HIGH",
        callback=_as_bounds,
        help="An indicator with a floor or a ceiling. Either may be empty. Repeatable.",
    ),
    _count("--lags", 1, "The earlier states that the next depends on."),
    click.Option(["--linear"], is_flag=True, help="Linear dynamics, in place of the GP."),
    click.Option(["--varying"], is_flag=True, help="Each series' own level, dynamics and noise."),
    _columns("--predictor", "predictors", "Explains how the series differ. Implies --varying."),
    click.Option(["--standardize/--no-standardize"], default=True, help="Scale to mean 0, SD 1."),
    click.Option(
        ["--transform"],
        multiple=True,
        metavar="[COL=]NAME",
        callback=_as_transform,
        help="log, log1p or sqrt, of all continuous indicators or of one. Repeatable.",
    ),
    click.Option(["--trend"], is_flag=True, help="Take a linear trend out of the indicators."),
    click.Option(
        ["--season"],
        type=float,
        multiple=True,
        metavar="STEPS",
        help="Take out a season of this period. Repeatable.",
    ),
    click.Option(["--step"], help="The grid's step, such as 2 or 90min."),
    _columns("--breaks", "breaks", "A new value starts the series afresh."),
    click.Option(["--center"], is_flag=True, help="Subtract each series' own means."),
    click.Option(["--fill"], help="For missing covariates: a number, previous, mean, interpolate."),
    click.Option(["--na-values"], multiple=True, metavar="CODE", help="Means missing. Repeatable."),
    click.Option(["--dayfirst/--monthfirst"], default=None, help="How to read 01/02/2024."),
    click.Option(["--time-format"], help="age, number, unix, excel, matlab, yearweek or %d%m%y."),
    click.Option(["--timezone"], help="The zone of local times, such as Europe/Berlin."),
    click.Option(["--columns"], help="What the columns are: variables, series or times."),
    click.Option(["--dry-run"], is_flag=True, help="Say what was read, and stop there."),
    click.Option(["--encoding"], help="Such as cp1250. Default: found from the file."),
    click.Option(["--separator"], help="One character, or 'tab'. Default: found from the file."),
    click.Option(["--decimal"], help="'.' or ','. Default: found from the file."),
    click.Option(["--header"], type=click.IntRange(0), help="The names' line, or 0 for none."),
    click.Option(["--sheet"], help="A workbook's sheet, by name or by number from 1."),
]
_NONLINEARITY = click.Option(
    ["--nonlinearity/--no-nonlinearity"], default=True, help="Test it, in a second run of chains."
)
_RUN_OPTIONS = [
    _count("--chains", 4, "The number of chains."),
    click.Option(["--ess"], type=int, help="The effective sample size to reach. Default: 400."),
    click.Option(["--max-iterations"], type=int, help="Where a slow chain stops. Default: 100000."),
    click.Option(["--draws"], type=int, help="Fixes the length: the draws of each chain (1000)."),
    click.Option(["--warmup"], type=int, help="Fixes the length: iterations before them (2000)."),
    click.Option(["--thin"], type=int, help="Fixes the length: iterations for each draw (10)."),
    click.Option(["--seed"], type=int, help="One seed gives the same draws."),
    click.Option(["--jobs"], type=int, help="Processes. Default: one a chain, as cores allow."),
    click.Option(["--sampler"], default="auto", help="auto, failenschmid or svensson."),
    click.Option(["--progress/--no-progress"], default=True, help="The bar, in a terminal."),
    _NONLINEARITY,
    click.Option(
        ["--out"],
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="Write the fit, its report, tables and figures here. A stopped run resumes.",
    ),
    click.Option(["--overwrite"], is_flag=True, help="Replace an earlier result in --out."),
]


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="gpssm")
def gpssm() -> None:
    """Learn nonlinear dynamics from noisy time series."""


# Each command loads `commands` only when it runs: that brings in pandas and the samplers, which
# `gpssm --help` should not wait for.
@gpssm.command("fit", params=[*_FIT_OPTIONS, *_RUN_OPTIONS])
@click.argument("file")
def fit_command(file: str, out: Path | None, overwrite: bool, dry_run: bool, **given: Any) -> None:
    """Fit a model to the table in FILE, and print its summary and findings."""
    from gpssm.cli.commands import fit_file

    reading, arranging, modelling = (
        {name: given.pop(name) for name in names} for names in (_READING, _ARRANGING, _MODELLING)
    )
    if reading["header"] == 0:
        reading["header"] = False
    fit_file(
        file, reading, arranging, modelling, given, out=out, overwrite=overwrite, dry_run=dry_run
    )


@gpssm.command("demo", params=[*_RUN_OPTIONS])
@click.argument("name", type=click.Choice(["bistable", "lynx-hare"]), default="bistable")
def demo_command(name: str, out: Path | None, overwrite: bool, **settings: Any) -> None:
    """Fit a simulated system with two stable states, or the lynx and hare pelts."""
    from gpssm.cli.commands import fit_demo

    fit_demo(name, settings, out=out, overwrite=overwrite)


@gpssm.command("report", params=[_NONLINEARITY])
@click.argument("fit", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="The page, or its folder. Default: report.html beside FIT.",
)
def report_command(fit: Path, out: Path | None, nonlinearity: bool) -> None:
    """Rebuild the report from FIT: a saved fit, or the folder of --out."""
    from gpssm.cli.commands import report

    report(fit, out, nonlinearity=nonlinearity)


def main(args: Sequence[str] | None = None) -> None:
    """Run the command line. The exit status is 2 for a mistake in the input."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, ValueError):  # A name must not break a print.
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            click.echo(f"Warning: {_with_flags(str(message))}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = show
        try:
            gpssm.main(args, prog_name="gpssm", standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
        except click.ClickException as error:
            _fail(2, f"Error: {error.format_message()}")
        except InputError as error:
            _fail(2, f"Error: {_with_flags(str(error))}")
        except (SamplingError, OSError) as error:
            _fail(1, f"Error: {error}")
        except MemoryError:
            _fail(1, "Error: The memory ran out. Keep fewer --draws, or use fewer --jobs.")
        except click.Abort as error:
            _fail(130, f"Interrupted. {error.__cause__ or ''}")


def _fail(status: int, message: str) -> NoReturn:
    click.echo(" ".join(line.strip() for line in message.splitlines()).strip(), err=True)
    sys.exit(status)


def _as_states(choice: re.Match[str]) -> str:
    return " ".join(f"--state {shlex.quote(name)}" for name in ast.literal_eval(choice[1]))


def _with_flags(message: str) -> str:
    """Messages name Python's keywords, so add the options that stand for them."""
    message = re.sub(r"^(The run was interrupted.*? chains\.).*", r"\1", message)  # It resumes.
    again = "again with no fixed length and enough --max-iterations"
    message = re.sub(r"\bon with fit\.extend\(.*?\)", again, message)
    message = _CHOICE.sub(_as_states, message)
    flags = [f"--{name.replace('_', '-')}" for name in dict.fromkeys(_KEYWORD.findall(message))]
    flags += ["--monthfirst"] if "--dayfirst" in flags else []
    return f"{message.removesuffix('.')} (here: {', '.join(flags)})." if flags else message
