"""What each command does. Each returns the exit code."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hpcsph.errors import InputError
from hpcsph.parsing.paths import user_path
from hpcsph.parsing.text import nearest

STOPPED_EARLY = 75  # This is EX_TEMPFAIL of sysexits.h.
EXAMPLES = Path(__file__).parent.parent / "examples"


def add_parameter_file(parser: ArgumentParser) -> None:
    parser.add_argument("parameters", metavar="params.ini", help="the parameter file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="SECTION.KEY=VALUE",
        help="change a setting, as in --set impact.speed='3 km/s'; may be repeated",
    )


def _add_restart(parser: ArgumentParser, afresh: str) -> None:
    """For a command that starts runs, whose messages advise the flags of `hpcsph run`."""
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "--resume", action="store_true", help="go on from what is there (the default)"
    )
    which.add_argument("--overwrite", action="store_true", help=afresh)


def overrides_of(arguments: Namespace) -> dict[str, str]:
    overrides = {}
    for assignment in arguments.set:
        path, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: has no value. Write SECTION.KEY=VALUE.")
        overrides[path] = value
    return overrides


def run(arguments: Namespace) -> int:
    import hpcsph

    result = hpcsph.run(
        arguments.parameters,
        overrides_of(arguments),
        output=arguments.output,
        resume=arguments.resume,
        overwrite=arguments.overwrite,
    )
    return 0 if result.status == "finished" else STOPPED_EARLY


def check(arguments: Namespace) -> int:
    from hpcsph.parallel.communicator import Communicator
    from hpcsph.setup.estimates import _derived_figures, derived_values
    from hpcsph.setup.inputs import document_of, prepare, read_parameters

    alone, overrides, lines, of_sweep = Communicator(), overrides_of(arguments), [], {}
    document = document_of(arguments.parameters, overrides)
    if "sweep" in document.sections:
        from hpcsph.sweep.grid import Sweep

        cases = Sweep(arguments.parameters, overrides).cases()
        document, of_sweep = cases[0].document, {"cases": len(cases)}
        lines = [f"This is the first of {len(cases)} cases; see `sweep list`."]
    setup = prepare(alone, *read_parameters(alone, document, {}), preview=True)
    if arguments.json:
        print(json.dumps(_derived_figures(setup) | of_sweep, indent=2))
        return 0
    print(setup.parameters.as_text())
    for line in lines + derived_values(setup) + [f"Warning: {note}" for note in setup.warnings]:
        print(f"# {line}")
    return 0


def friction(arguments: Namespace) -> int:
    import hpcsph
    from hpcsph.cli.text import aligned
    from hpcsph.parallel.communicator import world
    from hpcsph.parsing.wording import format_time

    found = hpcsph.friction(arguments.parameters, overrides_of(arguments))
    period, spin = format_time(found["critical_period"]), found["critical_spin_over_breakup"]
    rows = [
        ("Friction angle", f"{found['friction_angle']:.1f}°, at the peak in triaxial compression"),
        ("Cohesion", f"{found['cohesion']:.3g} Pa"),
        ("Tested at", f"{found['pressure']:.3g} Pa, the body's mean pressure"),
        (
            "Packing",
            f"{found['packing']:.3f}, {found['contacts_per_sphere']:.1f} contacts a sphere",
        ),
        ("A sphere's critical spin", f"{spin:.3f} √(4πGρ/3), a period of {period}"),
        ("Its tidal limit", f"{found['tidal_limit']:.3f} (ρ_planet/ρ)^⅓ planet radii"),
        ("", f"by Mohr-Coulomb; {found['drucker_prager_tidal_limit']:.3f} by Drucker-Prager"),
    ]
    if world().is_root:
        print(json.dumps(found, indent=2) if arguments.json else aligned(rows, left=True))
    return 0


def example(arguments: Namespace) -> int:
    texts = {path.stem: path.read_text("utf-8") for path in sorted(EXAMPLES.glob("*.ini"))}
    if arguments.name is None:
        for name, text in texts.items():
            print(f"{name:<{max(map(len, texts))}}  {text.splitlines()[0].lstrip('# ')}")
        return 0
    name = arguments.name.lower().removesuffix(".ini")
    if name not in texts:
        raise InputError(f"There is no example {name!r}. Did you mean {nearest(name, texts)}?")
    print(texts[name], end="")
    return 0


def info(arguments: Namespace) -> int:
    from hpcsph.cli.describe import describe_file

    print("\n".join(describe_file(user_path(arguments.path))))
    return 0


def convert(arguments: Namespace) -> int:
    import hpcsph

    if user_path(arguments.output).exists() and not arguments.overwrite:
        raise InputError(f"{arguments.output}: exists. Add --overwrite, or choose another name.")
    if lost := hpcsph.convert(arguments.path, arguments.output):
        print(f"That format has no place for: {', '.join(lost)}")
    print(f"The particles are in {arguments.output}")
    return 0


def print_srun_flag(_: Namespace) -> int:
    from hpcsph.machine.slurm import srun_flag

    print(srun_flag())
    return 0


def doctor(_: Namespace) -> int:
    from hpcsph.cli.text import aligned
    from hpcsph.machine.doctor import examine
    from hpcsph.parallel.communicator import world

    findings = examine(comm := world())
    if comm.is_root:
        print(aligned([(finding.topic, finding.text) for finding in findings], left=True))
        advice = [f"{finding.topic}: {finding.advice}" for finding in findings if finding.advice]
        print("", *advice or ["Nothing needs fixing."], sep="\n")
    return int(any(finding.is_fault for finding in findings))
