"""What each command does. Each returns the exit code."""

from argparse import Namespace
from pathlib import Path

from hpcsph.config.text import nearest
from hpcsph.errors import InputError

STOPPED_EARLY = 75  # EX_TEMPFAIL
EXAMPLES = Path(__file__).parent.parent / "examples"


def _overrides(arguments: Namespace) -> dict[str, str]:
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
        _overrides(arguments),
        output=arguments.output,
        resume=arguments.resume,
        overwrite=arguments.overwrite,
    )
    return 0 if result.status == "finished" else STOPPED_EARLY


def check(arguments: Namespace) -> int:
    from hpcsph.parallel.communicator import Communicator
    from hpcsph.simulation.estimates import derived_values
    from hpcsph.simulation.setup import prepare, read_parameters

    alone = Communicator()
    setup = prepare(alone, *read_parameters(alone, arguments.parameters, _overrides(arguments)))
    print(setup.parameters.as_text())
    for line in derived_values(setup) + [f"Warning: {note}" for note in setup.parameters.notes]:
        print(f"# {line}")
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

    print("\n".join(describe_file(Path(arguments.path))))
    return 0
